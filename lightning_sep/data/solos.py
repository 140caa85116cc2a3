"""Random crops of solo recordings. Each is a function of the seed and its index alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import soxr
import torch
from torch import Tensor
from torch.utils.data import Dataset

from lightning_sep.audio.convert import to_length
from lightning_sep.data.cache import Clip
from lightning_sep.data.tracks import Recording


class ClipPool:
    """The clips of one sound, in which every moment is as likely to be drawn as any other."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self.clips = clips
        self.ends = np.cumsum([clip.frames for clip in clips])

    def crop(self, frames: int, random: np.random.Generator, semitones: float = 0.0) -> Tensor:
        """Draw `frames` frames, played up to `semitones` higher or lower."""
        speed = 2 ** (random.uniform(-semitones, semitones) / 12)
        missing, pieces = round(frames * speed), []
        while missing:  # Clips that are too short follow one another.
            clip = self.clips[self.ends.searchsorted(random.integers(self.ends[-1]), "right")]
            pieces.append(
                clip.read(int(random.integers(max(clip.frames - missing, 0) + 1)), missing)
            )
            missing -= len(pieces[-1])
        samples = torch.cat(pieces)
        if semitones:
            samples = torch.from_numpy(soxr.resample(samples.numpy(), speed, 1, quality="LQ"))
        return to_length(samples, frames)


@dataclass
class SoloBatches(Dataset[dict[str, Tensor]]):
    """Endless batches, `{"solos": (batch, source, time)}`, whose crops are all drawn apart."""

    pools: Mapping[str, ClipPool]
    batch_size: int
    frames: int
    gain_db: float
    semitones: float
    seed: int

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        random = np.random.default_rng([self.seed, index])
        return {"solos": self.draw(list(self.pools.values()), random)}

    def draw(self, pools: Sequence[ClipPool], random: np.random.Generator) -> Tensor:
        """One crop from each pool for each example, at about the level of one mixed source."""
        crops = [
            pool.crop(self.frames, random, self.semitones)
            for _ in range(self.batch_size)
            for pool in pools
        ]
        decibels = random.uniform(-self.gain_db, self.gain_db, (self.batch_size, len(pools), 1))
        gains = torch.from_numpy(10 ** (decibels / 20) / 2**0.5).float()
        return gains * torch.stack(crops).unflatten(0, (self.batch_size, len(pools)))


def remix(pools: Mapping[str, ClipPool], frames: int, rate: int, index: int) -> Recording:
    """A mixture of unrelated crops. It is the same in every run, so that scores compare."""
    random = np.random.default_rng(index)
    references = {source: pool.crop(frames, random)[None] for source, pool in pools.items()}
    mixture = torch.stack(list(references.values())).sum(dim=0)
    return Recording(f"remix{index + 1}", rate, mixture, references)
