"""Random sums of clips, for the networks that separate classes of sound that they never saw."""

from abc import abstractmethod
from collections.abc import Callable, Container, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from torch.utils.data import Dataset

from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Learner
from lightning_sep.data.cache import Clip, cached_clip
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.pools import ClipPool, WeightedPools
from lightning_sep.data.remixer import CLIP_RATE, Remixer, SceneRemixer
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError, require_positive

VALID_RATE = 16_000


class ClipFolders(TrackDataModule):
    """Clips in a folder for each kind of sound. A subclass says how they are mixed."""

    layout = "a folder of {train,valid}/<kind>/<clip>.wav, as data/make_clips.py builds"

    @abstractmethod
    def remixer(self, split: Split) -> Remixer:
        """The remixer of a split, whose clips are decoded into the cache."""

    def find(self, split: Split) -> list[Track]:
        folder = self.root / split
        files = [path for kind in subfolders(folder) for path in audio_files(kind, recursive=True)]
        names = [path.relative_to(folder).parts[:2] for path in files]
        return [
            Track(str(Path(*name)), {name[0]: [Part(path)]})
            for name, path in zip(names, files, strict=True)
        ]

    def training_batches(self, *_: Any, **__: Any) -> Dataset[Any]:
        return self.remixer("train")

    def remixes(self, learner: Learner) -> list[Callable[[], Recording]]:
        return self.remixer("valid").remixes(self.valid_remixes, self.valid_seconds)

    def _pools_by_kind(self, split: Split, apart: Container[str] = ()) -> dict[str, list[ClipPool]]:
        """A pool for each class, without the silent clips.

        Args:
            apart: Classes, as `kind/class`, that count as kinds of their own.
        """
        tracks = self._found(split)
        jobs = [partial(cached_clip, t.mixture_parts(), CLIP_RATE, self.cache_dir) for t in tracks]
        classes: dict[str, dict[str, list[Clip]]] = {}
        for track, clip in zip(tracks, self.cached("Decoding clips", jobs), strict=True):
            name = Path(track.name).as_posix()
            (kind,) = [name] if name in apart else track.stems
            if clip.n_samples:
                classes.setdefault(kind, {}).setdefault(track.name, []).append(clip)
        return {kind: list(map(ClipPool, clips.values())) for kind, clips in classes.items()}


class ClipRemixes(ClipFolders):
    """Random sums of clips, each at a random speed, equalisation, level and position.

    A folder inside a kind's folder holds clips of one class, which are never mixed with each other.
    Every crop is equalised by up to 12 dB, and some examples are put in a room. `equalizer_db` and
    `reverb_share` add to that. Levels vary by 5/12 of `gain_db`, which is 2.5 dB by default.

    Args:
        kinds: How often to draw from each kind's folder. By default, all equally often.
        backgrounds: The same for backgrounds. With these, an example is a signal and its noise.
        counts: How often an example has one sound, two sounds, and so on.
        rates: Each batch is at one of these sample rates.
        stereo_share: The fraction of the batches that are in stereo.
        quiet_share: The fraction of the examples whose last sound is turned down.
        quiet_db: That sound is turned down by up to this much.
    """

    def __init__(
        self,
        kinds: dict[str, float] | None = None,
        backgrounds: dict[str, float] | None = None,
        counts: Sequence[float] = (0.0, 1.0),
        rates: Sequence[int] = (16_000,),
        stereo_share: float = 0.0,
        quiet_share: float = 0.3,
        quiet_db: float = 15.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_positive(counts=sum(counts), rates=min(rates, default=0))
        self._warn_unused("crops", "mixtures", "mixture_share")
        self.kinds, self.backgrounds, self.counts = kinds, backgrounds, counts
        self.rates, self.stereo_share = rates, stereo_share
        self.quiet_share, self.quiet_db = quiet_share, quiet_db

    def remixer(self, split: Split) -> SceneRemixer:
        """The remixer of a split, whose clips are decoded into the cache."""
        kinds = self._pools_by_kind(split)
        weights = self.kinds or dict.fromkeys(kinds.keys() - set(self.backgrounds or ()), 1.0)
        for wanted in (weights, self.backgrounds or {}):
            missing = sorted(wanted.keys() - kinds.keys())
            if missing and (split == "train" or len(missing) == len(wanted)):
                raise InputError(
                    f"{self.root / split / missing[0]}: holds no audible clips; add some, "
                    "or take it out of data.kinds and data.backgrounds"
                )
        if not weights:
            raise InputError(f"{self.root / split}: holds no audible foreground clips; add some")
        return SceneRemixer(
            *self._remixer_settings(VALID_RATE),
            sounds=WeightedPools(kinds, dict(sorted(weights.items()))),
            backgrounds=WeightedPools(kinds, self.backgrounds) if self.backgrounds else None,
            counts=self.counts,
            rates=self.rates,
            stereo_share=self.stereo_share,
            quiet_share=self.quiet_share,
            quiet_db=self.quiet_db,
        )
