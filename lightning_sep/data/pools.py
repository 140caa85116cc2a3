"""Pools of clips, and the random crops that the remixer draws from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import soxr
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import interpolate

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.features import pitch_at
from lightning_sep.data.augment import Augmentation
from lightning_sep.data.cache import Clip, cached_pitch

NO_AUGMENTATION = Augmentation()


@dataclass
class Crop:
    """Pieces of clips, played `shift` semitones higher, and so faster, to fill `n_samples`."""

    pieces: Sequence[Clip]
    shift: float
    n_samples: int

    def samples(self) -> Tensor:
        """The audio, `(time,)`."""
        samples = torch.cat([piece.read() for piece in self.pieces])
        if self.shift:
            speed = 2 ** (self.shift / 12)
            samples = torch.from_numpy(soxr.resample(samples.numpy(), speed, 1, quality="LQ"))
        return to_length(samples, self.n_samples)

    def pitch(self, rate: int) -> Tensor:
        """The MIDI note and the tracker's confidence in it, at every sample, `(2, time)`."""
        spans = []
        for piece in self.pieces:
            seconds = (piece.start + torch.arange(piece.n_samples)) / rate
            spans.append(pitch_at(cached_pitch(piece.path, rate), seconds))
        played = interpolate(torch.cat(spans, dim=1)[None], self.n_samples)[0]
        return played + torch.tensor([[self.shift], [0]])


class ClipPool:
    """The clips of one sound, such as a dataset's vocals or a folder of dogs."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self.clips = clips
        self.ends = np.cumsum([clip.n_samples for clip in clips])

    def crop(
        self, n_samples: int, random: Generator, augment: Augmentation = NO_AUGMENTATION
    ) -> Crop:
        """Draw a pitch-shifted crop. Every moment of the pool is equally likely."""
        shift = augment.tuned(random.uniform(-augment.semitones, augment.semitones))
        missing, pieces = round(n_samples * 2 ** (shift / 12)), []
        while missing:  # Clips that are too short follow one another.
            clip = self.clips[self.ends.searchsorted(random.integers(self.ends[-1]), "right")]
            offset = int(random.integers(max(clip.n_samples - missing, 0) + 1))
            pieces.append(clip.cut(offset)[1].cut(min(missing, clip.n_samples))[0])
            missing -= pieces[-1].n_samples
        return Crop(pieces, shift, n_samples)


def crop_each(
    pools: Iterable[ClipPool],
    n_samples: int,
    random: Generator,
    augment: Augmentation = NO_AUGMENTATION,
    aligned: bool = False,
) -> list[Crop]:
    """One crop from each pool. If `aligned`, all pools get the same draws, and so one moment."""
    seed = random.integers(2**63) if aligned else random
    return [pool.crop(n_samples, np.random.default_rng(seed), augment) for pool in pools]


class WeightedPools:
    """Pools to choose among: a kind of sound by its weight, and its pools by their clip counts."""

    def __init__(
        self, kinds: Mapping[str, Sequence[ClipPool]], weights: Mapping[str, float]
    ) -> None:
        names = [name for name in weights if name in kinds]
        self.pools = [pool for name in names for pool in kinds[name]]
        by_kind = [weights[n] * normalized([len(pool.clips) for pool in kinds[n]]) for n in names]
        self.probabilities = normalized(np.concatenate(by_kind))

    def draw(self, count: int, random: Generator) -> list[Clip]:
        """One clip from each of `count` pools, which differ if there are enough of them."""
        chosen = random.choice(len(self.pools), count, count > len(self.pools), self.probabilities)
        groups = [self.pools[index].clips for index in chosen]
        return [clips[random.integers(len(clips))] for clips in groups]


def normalized(weights: Sequence[float] | np.ndarray) -> np.ndarray:
    """Probabilities in proportion to the weights."""
    return np.asarray(weights) / np.sum(weights)
