"""The small source generator of the fast recipe."""

from math import ceil

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from lightning_sep.methods.dap.noise import InputNoise

NOISE_CHANNELS = 4
HIDDEN_CHANNELS = 12


class SourceGenerator(nn.Module):
    """Decodes coarse noise into a log spectrogram, `(freq, frame)`, or `(freq, 1)` from one column.

    Each column of the noise is one of the paper's segments. Cells that are long in time make
    tones easy and clicks hard to draw, and cells that are tall in frequency do the opposite.
    """

    def __init__(self, bins: int, frames: int, grain_bins: int, grain_frames: int) -> None:
        super().__init__()
        self.size = bins, frames
        shape = (1, NOISE_CHANNELS, ceil(bins / grain_bins), ceil(frames / grain_frames))
        self.noise = InputNoise(shape, axis=-1)
        self.offset = nn.Parameter(torch.zeros(shape))
        self.spectrum = nn.Parameter(torch.zeros(shape[2] if shape[3] == 1 else bins, 1))
        self.network = nn.Sequential(
            nn.Conv2d(NOISE_CHANNELS, HIDDEN_CHANNELS, 3, padding=1),
            nn.LeakyReLU(0.2),
            nn.Conv2d(HIDDEN_CHANNELS, 1, 1),
        )
        self.to(memory_format=torch.channels_last)

    def forward(self, dynamic_share: float) -> Tensor:
        noise = self.noise(dynamic_share) - 0.5 + dynamic_share * self.offset
        coarse = self.network(noise)[0].float()
        bins, frames = self.size
        if coarse.shape[-1] == 1:
            return interpolate((coarse + self.spectrum).mT, bins, mode="linear")[0].mT
        # One axis at a time: the backward pass of bilinear interpolation is slow on a CPU.
        if coarse.shape[-2] != bins:
            coarse = interpolate(coarse.mT, bins, mode="linear").mT
        if coarse.shape[-1] != frames:
            coarse = interpolate(coarse, frames, mode="linear")
        return coarse[0] + self.spectrum
