"""The whole audible range in a few hundred rows: single bins below 2 kHz, and wider bands above."""

from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.audio.stft import Stft

RATE = 44_100
STFT = Stft(4096, 1024)
SINGLE_BINS = 192
EMPTY = 1e-7
"""A row counts as empty below this fraction of the mean row's power."""


@dataclass
class PooledSpectrogram:
    """A mixture's magnitudes, pooled, and cut off above its highest sound.

    Attributes:
        magnitudes: `(row, frame)`, with a mean near 1.
        row_of_bin: The row that holds each bin of `STFT`.
        hz: The centre of each row.
    """

    magnitudes: Tensor
    row_of_bin: Tensor
    hz: Tensor

    @classmethod
    def of(cls, magnitudes: Tensor) -> "PooledSpectrogram":
        """Pool `(freq, frame)` magnitudes."""
        bins = torch.arange(len(magnitudes), device=magnitudes.device)
        wide = SINGLE_BINS * (2 - SINGLE_BINS / bins.clamp_min(1))
        rows = torch.where(bins <= SINGLE_BINS, bins, wide).round().long()
        power = _pooled(magnitudes.square(), rows, _row_count(len(magnitudes)))
        audible = (power.sum(dim=1) >= EMPTY * power.sum(dim=1).mean()).nonzero()
        power = power[: max(int(audible.max()) + 1, SINGLE_BINS)]
        rows = rows.clamp_max(len(power) - 1)
        first_bins = torch.searchsorted(rows, bins[: len(power)])
        pooled = power.sqrt()
        return cls(pooled / (pooled.mean() + 1e-20) + 1e-6, rows, first_bins * RATE / STFT.n_fft)

    def pool(self, values: Tensor) -> Tensor:
        """Sum `(..., freq, frame)` values into `(..., row, frame)`."""
        return _pooled(values, self.row_of_bin, len(self.hz))

    def spread(self, rows: Tensor) -> Tensor:
        """Give each bin the value of its row."""
        return rows.index_select(-2, self.row_of_bin)


def _row_count(bins: int) -> int:
    top = bins - 1
    return 1 + (top if top <= SINGLE_BINS else round(SINGLE_BINS * (2 - SINGLE_BINS / top)))


def _pooled(values: Tensor, rows: Tensor, count: int) -> Tensor:
    sums = values.new_zeros(*values.shape[:-2], count, values.shape[-1])
    return sums.index_add_(-2, rows, values)
