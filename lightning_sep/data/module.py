"""The base of every dataset's LightningDataModule. A dataset only says where its tracks are."""

import logging
import sys
from abc import abstractmethod
from collections.abc import Callable, Container, Sequence
from copy import copy
from dataclasses import fields, replace
from functools import cached_property, partial
from inspect import signature
from math import ceil
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar, cast

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset, Subset

from lightning_sep.audio.find import audio_files
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Learner
from lightning_sep.data import cache
from lightning_sep.data.augment import Augmentation
from lightning_sep.data.batches import TrackBatch
from lightning_sep.data.holdout import hold_out, split_solos, split_unpaired
from lightning_sep.data.multichannel import MultichannelBatches, load_channels
from lightning_sep.data.pitch import expand_pitch
from lightning_sep.data.pools import ClipPool
from lightning_sep.data.remixer import SoloRemixer
from lightning_sep.data.sharing import Loader, Mixtures, RankSampler, TrackBatches
from lightning_sep.data.tracks import Part, Track
from lightning_sep.data.workers import auto_workers, training_loader
from lightning_sep.errors import InputError, require_positive, suggest
from lightning_sep.inference.ranks import share_out
from lightning_sep.limits import MIN_RATE_HZ, check_setting

Item = TypeVar("Item")
Split = Literal["train", "valid", "test"]
EPOCH_BATCHES = 1000
"""Crops never run out, so an epoch is all of `max_steps`, or this many batches without it."""

log = logging.getLogger(__name__)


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
        valid_remixes: How many mixtures of held-out solo crops validate a trained method.
        valid_seconds: The length of each.
        mixture_share: For a method that also learns from mixtures: the fraction of the training
            tracks that give only their mixtures. The others give only solos.
        mixtures: In place of those tracks: a plain folder of mixtures, with no stems.
        num_workers: Loader processes on each rank. `auto` is none on a CPU, and for a GPU all the
            rank's cores but one. The batches are the same with any number.
        cache_dir: Where decoded audio is kept. By default, `~/.cache/lightning-sep`.
        crops: `solo` normalises each recording alone, and cuts its silences out. `stem` keeps the
            level and the rests that it has in its track, as the sources of a mixture do. `aligned`
            also takes an example's crops from one moment of one track: a true mixture's sources.
        equalizer_db: Two random bands of each crop are boosted or cut by up to this.
        reverb_share: The fraction of the crops that get the reverberation of a random room.
        download: If the root has no `train` folder, fetch into it. Only MUSDB18 can: its previews.
        download_url: A mirror, in place of the dataset's own address.
        in_tune: Crops are shifted by whole semitones only, so their partials meet as in a chord.
        pause_share: The fraction of the crops that are partly or wholly silenced.
    """

    layout: ClassVar[str]
    """Where the audio is expected, for messages."""
    needs_root: ClassVar[bool] = True
    done: Container[str] = ()
    """The names of the tracks that `test` and `predict` leave out."""
    on_bad_track: Callable[[str, InputError], None] | None = None
    """If set, they call it for a track that cannot be read, and continue with the others."""
    _is_in_setup = False
    _channel: cache.Channel | None = None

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
        num_workers: int | Literal["auto"] = "auto",
        cache_dir: str | Path | None = None,
        crops: Literal["solo", "stem", "aligned"] = "solo",
        equalizer_db: float = 0.0,
        reverb_share: float = 0.0,
        download: bool = False,
        download_url: str | None = None,
        in_tune: bool = False,
        pause_share: float = 0.0,
    ) -> None:
        super().__init__()
        require_positive(
            batch_size=batch_size,
            crop_seconds=crop_seconds,
            valid_remixes=valid_remixes,
            valid_seconds=valid_seconds,
        )
        if min(gain_db, semitones, equalizer_db, 0 if num_workers == "auto" else num_workers) < 0:
            raise InputError(
                "gain_db, semitones, equalizer_db, num_workers: one is negative; give 0 or more"
            )
        sizes = {"batch_size": batch_size, "crop_seconds": crop_seconds, "num_workers": num_workers}
        sizes |= {"valid_remixes": valid_remixes, "valid_seconds": valid_seconds}
        changes = {"gain_db": gain_db, "semitones": semitones, "equalizer_db": equalizer_db}
        for name, value in (sizes | changes).items():
            check_setting(f"data.{name}", value)
        if not 0 <= reverb_share <= 1:
            raise InputError(f"reverb_share: {reverb_share} is out of range; give 0 to 1")
        if not 0 <= pause_share < 1:
            raise InputError(f"pause_share: {pause_share} is out of range; give 0, to below 1")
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
        self.equalizer_db, self.reverb_share = equalizer_db, reverb_share
        self.valid_remixes, self.valid_seconds = valid_remixes, valid_seconds
        self.mixture_share, self.mixtures = mixture_share, mixtures and Path(mixtures).expanduser()
        self.num_workers, self.crops = num_workers, crops
        self.cache_dir = Path(cache_dir).expanduser() if cache_dir else cache.default_folder()
        self.download, self.download_url = download, download_url
        self.in_tune, self.pause_share = in_tune, pause_share

    # What a dataset defines.

    @abstractmethod
    def find(self, split: Split) -> list[Track]:
        """The dataset's own tracks of a split, in a fixed order. `valid` may have none."""

    def fetch(self) -> None:
        """Download the dataset into the root."""
        raise InputError(
            f"data.download: {type(self).__name__} has no download; "
            "pass --data MUSDB18 for its previews, or get the dataset as data/README.md says"
        )

    # Tracks.

    def tracks(self, split: Split) -> list[Track]:
        """The tracks of a split. Without any for `valid`, some are held out of `train`."""
        if split == "test":
            return self._found(split)
        train, valid = self._train_and_valid
        return train if split == "train" else valid

    def source_names(self) -> list[str]:
        """The sources that have solo recordings, in a fixed order."""
        found = {source for track in self.tracks("train") for source in track.stems}
        return list(self.groups) or sorted(found)

    def source_count(self) -> int:
        """The most sources that a test track is known to have."""
        return max(len(track.stems) for track in self._found("test"))

    @cached_property
    def _train_and_valid(self) -> tuple[list[Track], list[Track]]:
        train = self._found("train")
        return (train, self._found("valid")) if self.find("valid") else hold_out(train)

    def _found(self, split: Split) -> list[Track]:
        # Not in `prepare_data`: the sources' names are needed before there is a Trainer.
        if self.download and not (self.root / "train").exists():
            self.fetch()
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

    def _unpaired(self, sources: Sequence[str]) -> tuple[list[Track], list[Track]]:
        """The training tracks that serve as mixtures, and those that serve as solos."""
        if not self.mixtures:
            return split_unpaired(self.tracks("train"), sources, self.mixture_share)
        files = audio_files(Path(self.mixtures), recursive=True)
        return [Track(str(path), {}, Part(path)) for path in files], self.tracks("train")

    # Pools of clips, and their remixes.

    def solos(
        self, rate: int, sources: Sequence[str], with_mixtures: bool = False
    ) -> tuple[dict[str, ClipPool], ...]:
        """Each source's training audio and its validation audio, decoded into the cache.

        With `with_mixtures`, the tracks that serve as mixtures are left out.
        """
        tracks = self._unpaired(sources)[1] if with_mixtures else self.tracks("train")
        for track in [*tracks, *self.tracks("valid")] if self.crops == "aligned" else ():
            if missing := [source for source in sources if source not in track.stems]:
                raise InputError(
                    f"{track.name}: has no {missing[0]}, which aligned crops need; "
                    "add it, or pass --data.crops stem"
                )
        train, valid = {}, {}
        for source in sources:
            clips = [
                self.cached(
                    f"Decoding {source}",
                    [partial(self._clip, t, source, rate) for t in split if source in t.stems],
                )
                for split in (tracks, self.tracks("valid"))
            ]
            if not any(clips):
                raise InputError(
                    f"{self.root}: has no recording of {source}; "
                    f"{suggest(source, self.source_names())}"
                )
            train[source], valid[source] = split_solos(source, clips[0], clips[1], rate)
        return train, valid

    def training_batches(
        self,
        rate: int,
        sources: Sequence[str],
        with_mixtures: bool = False,
        with_pitch: bool = False,
    ) -> Dataset[Any]:
        """Batches of unpaired solo crops, by index, with their pitch or unrelated mixtures."""
        pools = self.solos(rate, sources, with_mixtures)[0]
        pitch = None
        if with_pitch:
            paths = {c.path: None for pool in pools.values() for c in pool.clips if c.n_samples}
            jobs = [partial(cache.cached_pitch, path, rate) for path in paths]
            pitch = dict(zip(paths, self.cached("Tracking pitch", jobs), strict=True))
        return SoloRemixer(
            *self._remixer_settings(rate),
            pools=pools,
            aligned=self.crops == "aligned",
            pitch=pitch,
            mixtures=self._mixture_pool(rate, sources) if with_mixtures else None,
        )

    def remixes(self, learner: Learner) -> list[Callable[[], Recording]]:
        """Loaders of the mixtures on which a trained method is validated."""
        rate = learner.sample_rate
        if rate < MIN_RATE_HZ:
            raise InputError(
                f"model.sample_rate: {rate} is too low to validate at; give at least {MIN_RATE_HZ}"
            )
        if channels := self._by_channel(learner):
            loaders = zip(*(channel.remixes(learner) for channel in channels), strict=True)
            return [partial(load_channels, of_one_remix) for of_one_remix in loaders]
        pools = self.solos(rate, learner.sources, learner.needs_mixtures)[1]
        remixer = SoloRemixer(*self._remixer_settings(rate), pools, self.crops == "aligned")
        return remixer.remixes(self.valid_remixes, self.valid_seconds)

    def cached(self, title: str, jobs: Sequence[Callable[[], Item]]) -> list[Item]:
        """The results of jobs that fill the cache. During `setup`, the ranks divide the work."""
        if self.trainer and self._is_in_setup:
            share_out(jobs, self.trainer, title)
        return [job() for job in jobs]

    def _remixer_settings(self, rate: int) -> tuple[int, int, float, Augmentation]:
        settings = {field.name: getattr(self, field.name) for field in fields(Augmentation)}
        return rate, self.batch_size, self.crop_seconds, Augmentation(**settings)

    def _mixture_pool(self, rate: int, sources: Sequence[str]) -> ClipPool:
        jobs = [partial(self._mixture_clip, track, rate) for track in self._unpaired(sources)[0]]
        clips = self.cached("Decoding mixtures", jobs)
        if not any(clip.n_samples for clip in clips):
            raise InputError(
                f"{self.mixtures or self.root}: has no audible mixtures apart from the solos; give "
                "a folder of some as --data.mixtures, or two training tracks with every source"
            )
        return ClipPool(clips)

    def _clip(self, track: Track, source: str, rate: int) -> cache.Clip:
        stems = [] if self.crops == "solo" else list(track.stems.values())
        return cache.cached_clip(track.stems[source], rate, self.cache_dir, stems, 0, self._channel)

    def _mixture_clip(self, track: Track, rate: int) -> cache.Clip:
        return cache.cached_clip(track.mixture_parts(), rate, self.cache_dir, channel=self._channel)

    def _by_channel(self, learner: Learner) -> list[Self]:
        """For a method that trains on several channels: a copy that serves each of them."""
        count = getattr(learner, "solo_channels", 1)
        if count == 1 or self._channel:
            return []
        copies = [copy(self) for _ in range(count)]
        for number, each in enumerate(copies):
            each._channel = cache.Channel(number, count)  # noqa: SLF001
        return copies

    def _warn_unused(self, *names: str) -> None:
        """Warn about each of these settings that is not at its default."""
        parameters = signature(TrackDataModule.__init__).parameters
        for name in names:
            if getattr(self, name) != parameters[name].default:
                log.warning("data.%s: has no effect on %s; leave it out", name, type(self).__name__)

    # Lightning's hooks.

    def setup(self, stage: str) -> None:
        if self.trainer is None or stage not in ("fit", "validate") or not self._is_trained:
            return
        if self.mixtures and not self._learner.needs_mixtures:
            log.warning("data.mixtures: this method learns from no mixtures; leave it out")
        self._is_in_setup = True
        try:
            if stage == "fit":
                self._batches_for_learner()
            else:
                self.remixes(self._learner)
        finally:
            self._is_in_setup = False

    def train_dataloader(self) -> DataLoader[Any]:
        learner = self._learner
        assert self.trainer is not None
        if repeats := learner.steps_per_mixture:
            if self._overfits:
                raise InputError(
                    "trainer.overfit_batches: this method already fits one mixture at a time; "
                    "leave it out"
                )
            tracks = self.tracks("test")
            steps = ceil(len(tracks) / self._ranks[1]) * repeats
            sampler = RankSampler(steps, *self._ranks, lambda: learner.batches_done, repeats)
            return DataLoader(Mixtures(tracks), batch_size=None, sampler=sampler)
        if self._overfits:  # Lightning takes the first of these in every epoch.
            first = Subset(self._batches_for_learner(), range(EPOCH_BATCHES * self._ranks[1]))
            return DataLoader(first, batch_size=None)
        steps = min(self.trainer.max_steps * self.trainer.accumulate_grad_batches, sys.maxsize)
        if steps <= 0 or self.trainer.max_epochs not in (None, -1):
            steps = EPOCH_BATCHES
        sampler = RankSampler(steps, *self._ranks, lambda: learner.batches_done)
        batches, device = self._batches_for_learner(), self.trainer.strategy.root_device
        # A subclass that draws or moves batches in its own way gets the `pitch` of every sample.
        hooks = ("on_before_batch_transfer", "transfer_batch_to_device")
        is_ours = all(getattr(type(self), h) is getattr(TrackDataModule, h) for h in hooks)
        if is_ours and type(batches) is SoloRemixer:
            batches = replace(batches, keeps_frames=True)
        workers = self.num_workers
        if workers == "auto":
            workers = auto_workers(device, self.trainer.num_devices, self.trainer.world_size)
        return training_loader(batches, sampler, workers, device)

    def val_dataloader(self) -> DataLoader[Any] | list[DataLoader[Any]]:
        learner = self._learner
        # A method that is fitted to each mixture keeps no weights to validate.
        in_fit = self.trainer and self.trainer.state.fn == "fit"
        if in_fit and (learner.steps_per_mixture or not learner.can_separate()):
            return []
        if not self._is_trained:
            tracks = self._found("valid") if self.find("valid") else self.tracks("valid")
            tracks = tracks or self._found("valid")
            return self._track_loader([track.load for track in tracks])
        return self._track_loader(self.remixes(learner))

    def test_dataloader(self) -> DataLoader[Any]:
        tracks = [track for track in self.tracks("test") if track.name not in self.done]
        return self._track_loader([partial(self._load, track) for track in tracks])

    def predict_dataloader(self) -> DataLoader[Any]:
        return self.test_dataloader()

    def transfer_batch_to_device(self, batch: Any, device: torch.device, index: int) -> Any:
        # A whole recording stays on the CPU, and goes to the device a chunk at a time.
        if isinstance(batch, TrackBatch):
            return batch
        if isinstance(batch, InputError):  # A loader worker met it.
            raise batch
        return expand_pitch(super().transfer_batch_to_device(batch, device, index))

    def _load(self, track: Track) -> Recording | None:
        try:
            return track.load()
        except InputError as error:
            if self.on_bad_track is None:
                raise
            self.on_bad_track(track.name, error)
            return None

    def _track_loader(self, loaders: Sequence[Loader]) -> DataLoader[Any]:
        batches = TrackBatches(loaders, self._ranks[1])
        if self._overfits:  # Lightning divides these among the ranks itself.
            return DataLoader(batches, batch_size=None)
        sampler = RankSampler(len(batches) // self._ranks[1], *self._ranks)
        return DataLoader(batches, batch_size=None, sampler=sampler)

    @property
    def _overfits(self) -> bool:
        return bool(getattr(self.trainer, "overfit_batches", 0))

    @property
    def _is_trained(self) -> bool:
        """Whether the method learns from solos, and so is validated on remixes of them."""
        return self._learner.needs_training and not self._learner.steps_per_mixture

    @property
    def _learner(self) -> Learner:
        if self.trainer is None:
            raise InputError("data: has no method to feed; pass it to a Trainer, with a model")
        return cast(Learner, self.trainer.lightning_module)

    def _batches_for_learner(self) -> Dataset[Any]:
        learner = self._learner
        needs = learner.sample_rate, learner.sources, learner.needs_mixtures, learner.needs_pitch
        if channels := self._by_channel(learner):
            return MultichannelBatches([channel.training_batches(*needs) for channel in channels])
        return self.training_batches(*needs)

    @property
    def _ranks(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
