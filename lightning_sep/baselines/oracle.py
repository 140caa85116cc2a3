"""The oracle masks of one track, as a Separator."""

from torch import Tensor

from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.metrics.oracle import default_stft, oracle_magnitudes


class IdealMasks(Separator):
    """Wiener masks that are made from `(source, channel, time)` references."""

    mask_power = 2.0

    def __init__(self, references: Tensor, rate: int) -> None:
        self.references, self.sample_rate, self.stft = references, rate, default_stft(rate)
        self.sources = tuple(map(str, range(len(references))))

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return oracle_magnitudes(self.references, self.stft)[None].to(mixture.device)
