"""Random crops of solo recordings. Each is a function of the seed and its index alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import soxr
import torch
from torch import Tensor
from torch.nn.functional import interpolate
from torch.utils.data import Dataset

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.features import pitch_at
from lightning_sep.audio.recording import Recording
from lightning_sep.data.augment import Augmentation
from lightning_sep.data.cache import Clip, cached_pitch


class ClipPool:
    """The clips of one sound, in which every moment is as likely to be drawn as any other."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self.clips = clips
        self.ends = np.cumsum([clip.n_samples for clip in clips])

    def crop(
        self,
        n_samples: int,
        random: np.random.Generator,
        semitones: float = 0.0,
        in_tune: bool = False,
    ) -> "Crop":
        """Draw `n_samples` samples, up to `semitones` higher or lower: whole ones if `in_tune`."""
        shift = random.uniform(-semitones, semitones)
        shift = round(shift) if in_tune else shift
        missing, pieces = round(n_samples * 2 ** (shift / 12)), []
        while missing:  # Clips that are too short follow one another.
            clip = self.clips[self.ends.searchsorted(random.integers(self.ends[-1]), "right")]
            offset = int(random.integers(max(clip.n_samples - missing, 0) + 1))
            pieces.append(clip.cut(offset)[1].cut(min(missing, clip.n_samples))[0])
            missing -= pieces[-1].n_samples
        return Crop(pieces, shift, n_samples)


@dataclass
class Crop:
    """Pieces of clips, played `shift` semitones higher, and so faster, to fill `n_samples`."""

    pieces: Sequence[Clip]
    shift: float
    n_samples: int

    def samples(self) -> Tensor:
        """Its sound, `(time,)`."""
        samples = torch.cat([piece.read() for piece in self.pieces])
        if self.shift:
            speed = 2 ** (self.shift / 12)
            samples = torch.from_numpy(soxr.resample(samples.numpy(), speed, 1, quality="LQ"))
        return to_length(samples, self.n_samples)

    def pitch(self, rate: int) -> Tensor:
        """Its MIDI note and the confidence in that, at every sample, `(2, time)`."""
        spans = [
            pitch_at(
                cached_pitch(each.path, rate), (each.start + torch.arange(each.n_samples)) / rate
            )
            for each in self.pieces
        ]
        played = interpolate(torch.cat(spans, dim=1)[None], self.n_samples)[0]
        return played + torch.tensor([[self.shift], [0]])


@dataclass
class SoloBatches(Dataset[dict[str, Tensor]]):
    """Endless batches of `solos`, `(batch, source, time)`, whose crops are drawn apart.

    With `pitch_rate`, which is the clips' rate, they have `pitch` too, `(batch, source, 2, time)`.
    With `aligned`, the pools hold the stems of the same tracks, and an example is one moment.
    """

    pools: Mapping[str, ClipPool]
    batch_size: int
    n_samples: int
    gain_db: float
    semitones: float
    seed: int
    pitch_rate: int | None = None
    aligned: bool = False
    augment: Augmentation = field(default_factory=Augmentation)
    in_tune: bool = False
    pause_share: float = 0.0

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        return self.draw(list(self.pools.values()), np.random.default_rng([self.seed, index]))

    def draw(self, pools: Sequence[ClipPool], random: np.random.Generator) -> dict[str, Tensor]:
        """One crop from each pool for each example, at about the level of one of two sources."""
        shape = self.batch_size, len(pools)
        crops = [
            crop
            for _ in range(self.batch_size)
            for crop in crop_each(
                pools, self.n_samples, random, self.semitones, self.aligned, self.in_tune
            )
        ]
        decibels = random.uniform(-self.gain_db, self.gain_db, (*shape, 1))
        gains = torch.from_numpy(10 ** (decibels / 20) / 2**0.5).float()
        solos = torch.stack([self.augment(crop.samples(), random) for crop in crops])
        batch = {"solos": gains * solos.unflatten(0, shape)}
        if self.pitch_rate:
            pitches = [crop.pitch(self.pitch_rate) for crop in crops]
            batch["pitch"] = torch.stack(pitches).unflatten(0, shape)
        if self.pause_share:
            gates = torch.stack([self._gate(random) for _ in crops]).unflatten(0, shape)
            batch["solos"] *= gates
            if self.pitch_rate:
                batch["pitch"][:, :, 1] *= gates
        return batch

    def _gate(self, random: np.random.Generator) -> Tensor:
        """Gains, `(time,)`, that may silence a stretch of a crop, or all of it."""
        if random.random() >= self.pause_share:
            return torch.ones(self.n_samples)
        distance = (torch.linspace(0, 1, self.n_samples) - random.random()).abs()
        return (100 * (distance - random.uniform(0.1, 0.9))).clamp(0, 1)


def crop_each(
    pools: Iterable[ClipPool],
    n_samples: int,
    random: np.random.Generator,
    semitones: float = 0.0,
    aligned: bool = False,
    in_tune: bool = False,
) -> list[Crop]:
    """One crop from each pool: unrelated ones, or all by the same draws."""
    seed = random.integers(2**63) if aligned else random
    return [pool.crop(n_samples, np.random.default_rng(seed), semitones, in_tune) for pool in pools]


def remix(
    pools: Mapping[str, ClipPool], n_samples: int, rate: int, index: int, aligned: bool = False
) -> Recording:
    """A mixture of one crop a source. It is the same in every run, so that scores compare."""
    crops = crop_each(pools.values(), n_samples, np.random.default_rng(index), aligned=aligned)
    references = {source: crop.samples()[None] for source, crop in zip(pools, crops, strict=True)}
    mixture = torch.stack(list(references.values())).sum(dim=0)
    return Recording(f"remix{index + 1}", rate, mixture, references)
