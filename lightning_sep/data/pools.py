"""Pools of clips, and the random crops that the remixer draws from them."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import soxr
import torch
from numpy.random import Generator
from torch import Tensor

from lightning_sep.data.augment import Augmentation
from lightning_sep.data.cache import Clip
from lightning_sep.data.cache_files import SAMPLE, read_samples

NO_AUGMENTATION = Augmentation()


@dataclass
class Crop:
    """Pieces of clips, played `shift` semitones higher, and so faster, to fill `n_samples`."""

    pieces: Sequence[Clip]
    shift: float
    n_samples: int

    def samples(self) -> Tensor:
        """The audio, `(time,)`."""
        samples = np.empty(self.n_samples, SAMPLE)
        self.read_into(samples)
        return torch.from_numpy(samples)

    def read_into(self, out: np.ndarray) -> None:
        """Put the audio in its place in a batch. With no shift, it is copied only once."""
        unshifted = np.empty(sum(p.n_samples for p in self.pieces), SAMPLE) if self.shift else out
        done = 0
        for piece in self.pieces:
            read_samples(piece.path, piece.start, unshifted[done : done + piece.n_samples])
            done += piece.n_samples
        if self.shift:
            played = soxr.resample(unshifted, 2 ** (self.shift / 12), 1, quality="LQ")[: len(out)]
            out[: len(played)], out[len(played) :] = played, 0


class ClipPool:
    """The clips of one sound, such as a dataset's vocals or a folder of dogs."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self.clips = clips
        self.ends = list(accumulate(clip.n_samples for clip in clips))

    def crop(
        self, n_samples: int, random: Generator, augment: Augmentation = NO_AUGMENTATION
    ) -> Crop:
        """Draw a pitch-shifted crop. Every moment of the pool is equally likely."""
        shift = augment.tuned(2 * augment.semitones * random.random() - augment.semitones)
        missing, pieces = max(1, round(n_samples * 2 ** (shift / 12))), []
        while missing:  # Clips that are too short follow one another.
            clip = self.clips[bisect_right(self.ends, int(random.integers(self.ends[-1])))]
            offset = int(random.integers(max(clip.n_samples - missing, 0) + 1))
            pieces.append(Clip(clip.path, clip.start + offset, min(missing, clip.n_samples)))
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
    if not aligned:
        return [pool.crop(n_samples, random, augment) for pool in pools]
    seed = random.integers(2**63)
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

    def draw_pools(self, count: int, random: Generator) -> list[ClipPool]:
        """Some pools, which differ if there are enough of them."""
        chosen = random.choice(len(self.pools), count, count > len(self.pools), self.probabilities)
        return [self.pools[index] for index in chosen]

    def draw(self, count: int, random: Generator) -> list[Clip]:
        """One clip from each of `draw_pools`."""
        groups = [pool.clips for pool in self.draw_pools(count, random)]
        return [clips[int(random.integers(len(clips)))] for clips in groups]


def normalized(weights: Sequence[float] | np.ndarray) -> np.ndarray:
    """Probabilities in proportion to the weights."""
    return np.asarray(weights) / np.sum(weights)
