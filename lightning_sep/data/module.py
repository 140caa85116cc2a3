"""What every dataset's LightningDataModule shares. A dataset only says where its tracks are."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from math import ceil
from pathlib import Path
from typing import Any, ClassVar, Literal, cast

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset

from lightning_sep.audio.find import audio_files
from lightning_sep.contracts import Learner
from lightning_sep.data import cache
from lightning_sep.data.holdout import hold_out, split_solos
from lightning_sep.data.sharing import Mixtures, RankSampler, Recordings
from lightning_sep.data.solos import ClipPool, SoloBatches, remix
from lightning_sep.data.tracks import Part, Recording, Track
from lightning_sep.data.unpaired import UnpairedBatches, share_tracks
from lightning_sep.errors import InputError, require_positive, suggest
from lightning_sep.pipeline import run_seed

Split = Literal["train", "valid", "test"]
EPOCH_BATCHES = 1000
"""Crops never run out, so an epoch is all of `max_steps`, or this many batches without it."""


class TrackDataModule(LightningDataModule):
    """Tracks, served as the method needs them: unpaired solo crops, or whole mixtures.

    Args:
        root: The dataset's folder.
        sources: The sources to use. By default, all that the dataset has.
        groups: In place of `sources`: sources that are sums of the dataset's, by name.
        batch_size: Crops of each source in a batch, on each rank.
        crop_seconds: The length of a training crop.
        gain_db: Each crop is made louder or quieter by up to this.
        semitones: Each crop is played higher or lower by up to this.
        valid_remixes: How many mixtures of held-out solo crops validate a method that learns.
        valid_seconds: The length of each.
        mixture_share: For a method that also learns from mixtures: the share of the training
            tracks that it hears only mixed. The rest it hears only as solos.
        mixtures: In place of that share: a plain folder of mixtures, with no stems.
        num_workers: Loader processes on each rank.
        cache_dir: Where decoded audio is kept. By default, `~/.cache/lightning-sep`.
        crops: `solo` levels each recording alone, and cuts its silences out. `stem` keeps the
            level and the rests that it has in its track, as the sources of a mixture do. `aligned`
            also takes an example's crops from one moment of one track: a true mixture's sources.
    """

    layout: ClassVar[str]
    """Where the audio is expected, for messages."""
    needs_root: ClassVar[bool] = True

    def __init__(
        self,
        root: str | Path | None = None,
        sources: list[str] | None = None,
        groups: dict[str, list[str]] | None = None,
        batch_size: int = 16,
        crop_seconds: float = 2.0,
        gain_db: float = 6.0,
        semitones: float = 0.0,
        valid_remixes: int = 8,
        valid_seconds: float = 4.0,
        mixture_share: float = 0.5,
        mixtures: str | Path | None = None,
        num_workers: int = 0,
        cache_dir: str | Path | None = None,
        crops: Literal["solo", "stem", "aligned"] = "solo",
    ) -> None:
        super().__init__()
        require_positive(
            batch_size=batch_size,
            crop_seconds=crop_seconds,
            valid_remixes=valid_remixes,
            valid_seconds=valid_seconds,
        )
        if min(gain_db, semitones, num_workers) < 0:
            raise InputError("gain_db, semitones, num_workers: one is negative; give 0 or more")
        if not 0 < mixture_share < 1:
            raise InputError(
                f"mixture_share: {mixture_share} is out of range; give between 0 and 1"
            )
        if root is None and self.needs_root:
            raise InputError(f"data.root: is not set; pass --data.root with {self.layout}")
        self.root = Path(root or "").expanduser()
        self.groups = groups or {source: [source] for source in sources or ()}
        self.batch_size, self.crop_seconds = batch_size, crop_seconds
        self.gain_db, self.semitones = gain_db, semitones
        self.valid_remixes, self.valid_seconds = valid_remixes, valid_seconds
        self.mixture_share, self.mixtures = mixture_share, mixtures and Path(mixtures).expanduser()
        self.num_workers, self.crops = num_workers, crops
        self.cache_dir = Path(cache_dir).expanduser() if cache_dir else cache.default_folder()

    @abstractmethod
    def find(self, split: Split) -> list[Track]:
        """The dataset's own tracks of a split, in a fixed order. `valid` may have none."""

    def tracks(self, split: Split) -> list[Track]:
        """The tracks of a split. Without any for `valid`, some are held out of `train`."""
        if split == "test":
            return self._found(split)
        train, valid = self._train_and_valid
        return train if split == "train" else valid

    def source_names(self) -> list[str]:
        """The sources that there are solo recordings of, in a fixed order."""
        found = {source: None for track in self.tracks("train") for source in track.stems}
        return list(self.groups) or sorted(found)

    def source_count(self) -> int:
        """The most sources that a test track is known to have."""
        return max(len(track.stems) for track in self._found("test"))

    def solos(
        self, rate: int, sources: Sequence[str], with_mixtures: bool = False
    ) -> tuple[dict[str, ClipPool], ...]:
        """Each source's training audio and its validation audio, decoded into the cache.

        With `with_mixtures`, the tracks that serve as mixtures are left out.
        """
        tracks = self._shares(sources)[1] if with_mixtures else self.tracks("train")
        for track in [*tracks, *self.tracks("valid")] if self.crops == "aligned" else ():
            if missing := [source for source in sources if source not in track.stems]:
                raise InputError(
                    f"{track.name}: has no {missing[0]}, which aligned crops need; "
                    "add it, or pass --data.crops stem"
                )
        train, valid = {}, {}
        for source in sources:
            clips = [
                [self._clip(track, source, rate) for track in split if source in track.stems]
                for split in (tracks, self.tracks("valid"))
            ]
            if not any(clips):
                raise InputError(
                    f"{self.root}: has no recording of {source}; "
                    f"{suggest(source, self.source_names())}"
                )
            train[source], valid[source] = split_solos(source, clips[0], clips[1], rate)
        return train, valid

    def prepare_data(self) -> None:
        if self.trainer and self.trainer.state.fn == "fit" and not self._learner.steps_per_mixture:
            self._batches_for_learner()

    def train_dataloader(self) -> DataLoader[Any]:
        learner = self._learner
        if repeats := learner.steps_per_mixture:
            tracks = self.tracks("test")
            steps = ceil(len(tracks) / self._ranks[1]) * repeats
            sampler = RankSampler(steps, *self._ranks, lambda: learner.batches_done, repeats)
            return DataLoader(Mixtures(tracks), batch_size=None, sampler=sampler)
        assert self.trainer is not None
        steps = self.trainer.max_steps * self.trainer.accumulate_grad_batches
        if steps <= 0 or self.trainer.max_epochs not in (None, -1):
            steps = EPOCH_BATCHES
        sampler = RankSampler(steps, *self._ranks, lambda: learner.batches_done)
        return DataLoader(
            self._batches_for_learner(),
            batch_size=None,
            sampler=sampler,
            num_workers=self.num_workers,
        )

    def training_batches(
        self,
        rate: int,
        sources: Sequence[str],
        with_mixtures: bool = False,
        with_pitch: bool = False,
    ) -> Dataset[Any]:
        """Batches of unpaired solo crops, by index, with their pitch or unrelated mixtures."""
        solos = SoloBatches(
            self.solos(rate, sources, with_mixtures)[0],
            self.batch_size,
            max(1, round(self.crop_seconds * rate)),
            self.gain_db,
            self.semitones,
            seed=run_seed(),
            pitch_rate=rate if with_pitch else None,
            aligned=self.crops == "aligned",
        )
        for pool in solos.pools.values() if with_pitch else ():
            for clip in (clip for clip in pool.clips if clip.frames):
                cache.cached_pitch(clip.path, rate)
        if not with_mixtures:
            return solos
        mixed = self._shares(sources)[0]
        clips = [cache.cached_clip(track.mixture_parts(), rate, self.cache_dir) for track in mixed]
        if not any(clip.frames for clip in clips):
            raise InputError(
                f"{self.mixtures or self.root}: has no audible mixtures apart from the solos; give "
                "a folder of some as --data.mixtures, or two training tracks with every source"
            )
        return UnpairedBatches(solos, ClipPool(clips))

    def remixes(self, learner: Learner) -> list[Callable[[], Recording]]:
        """Loaders of the mixtures that validate a method which learns."""
        rate = learner.sample_rate
        pools = self.solos(rate, learner.sources, learner.needs_mixtures)[1]
        frames = ceil(self.valid_seconds * rate)
        aligned = self.crops == "aligned"
        return [
            partial(remix, pools, frames, rate, index, aligned)
            for index in range(self.valid_remixes)
        ]

    def val_dataloader(self) -> DataLoader[Any] | list[DataLoader[Any]]:
        learner = self._learner
        # A fit to each mixture keeps no weights to validate.
        in_fit = self.trainer and self.trainer.state.fn == "fit"
        if in_fit and (learner.steps_per_mixture or not learner.can_separate()):
            return []
        if learner.steps_per_mixture:
            tracks = self.tracks("valid") or self._found("valid")
            return self._shared_out([track.load for track in tracks])
        return self._shared_out(self.remixes(learner))

    def test_dataloader(self) -> DataLoader[Any]:
        return self._shared_out([track.load for track in self.tracks("test")])

    def predict_dataloader(self) -> DataLoader[Any]:
        return self.test_dataloader()

    def transfer_batch_to_device(self, batch: Any, device: torch.device, index: int) -> Any:
        # A whole recording stays on the CPU, and goes to the device a chunk at a time.
        if "recording" in batch:
            return batch
        return super().transfer_batch_to_device(batch, device, index)

    def _clip(self, track: Track, source: str, rate: int) -> cache.Clip:
        stems = [] if self.crops == "solo" else list(track.stems.values())
        return cache.cached_clip(track.stems[source], rate, self.cache_dir, stems)

    def _shares(self, sources: Sequence[str]) -> tuple[list[Track], list[Track]]:
        """The training tracks that serve as mixtures, and those that serve as solos."""
        if not self.mixtures:
            return share_tracks(self.tracks("train"), sources, self.mixture_share)
        files = audio_files(Path(self.mixtures), recursive=True)
        return [Track(str(path), {}, Part(path)) for path in files], self.tracks("train")

    @cached_property
    def _train_and_valid(self) -> tuple[list[Track], list[Track]]:
        train = self._found("train")
        return (train, self._found("valid")) if self.find("valid") else hold_out(train)

    def _found(self, split: Split) -> list[Track]:
        if not self.root.exists():
            raise InputError(f"{self.root}: no such path; set data.root to {self.layout}")
        tracks = self.find(split)
        if not tracks:
            raise InputError(f"{self.root}: has no {split} tracks; expected {self.layout}")
        known = {source for track in tracks for source in track.stems}
        if not (self.groups and known):
            return tracks
        for members in self.groups.values() if split == "train" else ():
            if unknown := [member for member in members if member.lower() not in known]:
                raise InputError(
                    f"{self.root}: has no source {unknown[0]}; {suggest(unknown[0], known)}"
                )
        regrouped = [track.regrouped(self.groups) for track in tracks]
        if not any(track.stems for track in regrouped):
            raise InputError(
                f"{self.root}: no {split} track has any of {', '.join(self.groups)}; "
                f"choose from {', '.join(sorted(known))}"
            )
        return [track for track in regrouped if track.stems or track.mixture]

    def _shared_out(self, loaders: Sequence[Callable[[], Recording]]) -> DataLoader[Any]:
        sampler = RankSampler(ceil(len(loaders) / self._ranks[1]), *self._ranks)
        return DataLoader(Recordings(loaders), batch_size=None, sampler=sampler)

    @property
    def _learner(self) -> Learner:
        if self.trainer is None:
            raise InputError("data: has no method to feed; pass it to a Trainer, with a model")
        return cast(Learner, self.trainer.lightning_module)

    def _batches_for_learner(self) -> Dataset[Any]:
        learner = self._learner
        needs = learner.needs_mixtures, learner.needs_pitch
        return self.training_batches(learner.sample_rate, learner.sources, *needs)

    @property
    def _ranks(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
