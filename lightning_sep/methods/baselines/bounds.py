"""The floor and the ceiling of every score."""

import torch
from einops import repeat
from torch import Tensor

from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.registry import Named
from lightning_sep.names import numbered_sources


class EvenShare(Separator, Named):
    """The floor: every source gets the same share of the mixture."""

    name = "floor"
    named = False
    sample_rate = 16_000
    stft = Stft()

    def __init__(self, n_sources: int = 2) -> None:
        self.sources = numbered_sources(n_sources)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        count = len(self.sources)
        return repeat(mixture / count, "batch time -> batch source time", source=count)


class IdealMasks(Separator):
    """The ceiling: Wiener masks made from one track's `(source, channel, time)` references."""

    mask_power = 2.0

    def __init__(self, references: Tensor, rate: int) -> None:
        self.references, self.sample_rate = references, rate
        self.sources = tuple(map(str, range(len(references))))
        self.stft = Stft(1024, 256) if rate <= 32_000 else Stft(2048, 512)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        power = [self.stft(source).abs().square().mean(dim=0) for source in self.references]
        return torch.stack(power).sqrt()[None].to(mixture.device)
