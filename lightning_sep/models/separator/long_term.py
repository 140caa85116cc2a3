"""A spectrogram of a whole recording, coarse enough in time to stay small at any length."""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d

from lightning_sep.audio import chunks
from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.stft import Stft
from lightning_sep.nn.bands import power_of, stft_at, to_bands

COLUMN_FRAMES = 6
"""Of 40 ms, so that a column lasts 0.24 s."""
PIECE_COLUMNS, MAX_PIECES = 64, 32
"""Past 8 minutes, it drops every second piece, and takes new ones half as often."""


class LongTermSpectrogram:
    """Gathers columns as a recording's blocks pass through `watching`."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._pieces: list[Tensor] = []

    def watching(self, blocks: Iterable[Tensor]) -> Iterator[Tensor]:
        """Yield the same `(channel, time)` samples, in other blocks."""
        length, stride = PIECE_COLUMNS * COLUMN_FRAMES * stft_at(self.rate).n_fft // 2, 1
        for index, piece in enumerate(chunks.split(blocks, length, 0)):
            if index % stride == 0:
                self._pieces.append(columns_of(piece, self.rate))
            if len(self._pieces) > MAX_PIECES:
                self._pieces, stride = self._pieces[::2], 2 * stride
            yield piece

    def magnitudes(self, summary: Tensor) -> Tensor:
        """`(band, column)`, with a mean of 1. The summary's follow, as it may hold a rare sound."""
        columns = torch.cat([*self._pieces, columns_of(summary, self.rate)], dim=1)
        return columns / (columns.mean() + 1e-30)


def columns_of(samples: Tensor, rate: int) -> Tensor:
    """The root of each band's mean power in each column, over all channels."""
    samples = samples - samples.mean(dim=-1, keepdim=True)
    gain = level_gain(samples.flatten())  # The squares of very loud samples would overflow.
    n_fft = stft_at(rate).n_fft
    power = sum(power_of(Stft(n_fft, n_fft // 2)(gain * channel)) for channel in samples)
    pooled = avg_pool1d(torch.as_tensor(power), COLUMN_FRAMES, ceil_mode=True)
    return to_bands(pooled).sqrt() / gain
