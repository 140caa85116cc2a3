"""Hann frames that overlap by half, and so add up to the signal again.

They cost far less than `torch.stft` and its inverse, which matters inside a flow.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.nn.precision import full_precision


def frame_spectra(x: Tensor, hop_length: int) -> tuple[Tensor, Tensor]:
    """The `(..., frame, freq)` spectra of `(..., time)`, and each bin's mean squared amplitude."""
    window = torch.hann_window(2 * hop_length, dtype=x.dtype, device=x.device)

    def framed(samples: Tensor) -> Tensor:
        padded = pad(samples, (hop_length, hop_length + -x.shape[-1] % hop_length))
        return padded.unfold(-1, 2 * hop_length, hop_length) * window

    spectra = torch.fft.rfft(framed(x))
    covered = framed(x.new_ones(x.shape[-1])).sum(dim=-1)
    power = torch.view_as_real(spectra).square().sum(dim=(-3, -1)) * 4 / covered.square().sum()
    return spectra, power


def overlap_add(spectra: Tensor, length: int) -> Tensor:
    """The `(..., time)` signal of some `frame_spectra`."""
    with full_precision(spectra):
        first, second = torch.fft.irfft(spectra).chunk(2, dim=-1)
    return (first[..., 1:, :] + second[..., :-1, :]).flatten(-2)[..., :length]
