"""Differentiable synthesisers (Engel et al., 2020).

Control frame `n` is centred on sample `n * hop_length`, so `frames` of them make
`(frames - 1) * hop_length` samples.
"""

import math

import torch
from torch import Tensor, nn
from torch.fft import irfft, rfft

from lightning_sep.audio.stft import Stft
from lightning_sep.nn.deterministic import interpolate_linear
from lightning_sep.nn.precision import full_precision

BLOCK_FRAMES = 256
"""Sines are made this many frames at a time, so that a long tone needs little memory."""


def harmonic_tone(f0_hz: Tensor, amplitudes: Tensor, hop_length: int, rate: int) -> Tensor:
    """A sum of sines at multiples of a pitch, with none at or above Nyquist.

    Args:
        f0_hz: `(batch, frame)`. It and the amplitudes change linearly from frame to frame.
        amplitudes: `(batch, frame, harmonic)`.
    """
    ramp = torch.arange(hop_length, device=f0_hz.device) / hop_length
    numbers = torch.arange(1, amplitudes.shape[-1] + 1, device=f0_hz.device)
    hz = f0_hz[:, :-1, None].lerp(f0_hz[:, 1:, None], ramp)
    # Summed in single precision, the phase would wander within seconds. MPS has no float64.
    turns = hz.flatten(1).to(torch.float32 if hz.is_mps else torch.float64).cumsum(dim=1) / rate
    phase = (2 * torch.pi * turns.frac()).to(hz.dtype).view_as(hz)
    ends = torch.stack([amplitudes[:, :-1], amplitudes[:, 1:]], dim=-1)
    blocks = []
    for angle, pitch, gains in zip(
        *(x.split(BLOCK_FRAMES, 1) for x in (phase, hz, ends)), strict=True
    ):
        sines = (angle[..., None] * numbers).sin() * (pitch[..., None] * numbers < rate / 2)
        with full_precision(sines):
            start, end = (sines @ gains).unbind(dim=-1)
        blocks.append(start.lerp(end, ramp))
    return torch.cat(blocks, dim=1).flatten(1)


def filtered_noise(gains: Tensor, hop_length: int) -> Tensor:
    """White noise of variance 1, filtered by `(batch, frame, band)` gains from 0 Hz to Nyquist."""
    stft, length = Stft(2 * hop_length, hop_length), (gains.shape[1] - 1) * hop_length
    white = torch.randn(len(gains), length, device=gains.device)
    # This is `stft.inverse`, which would wait for a GPU to check its window.
    window = torch.hann_window(stft.n_fft, device=gains.device)
    rising, falling = (window * irfft((stft(white) * _to_bins(gains, stft)).mT)).chunk(2, dim=-1)
    envelope = window.square().view(2, hop_length).sum(dim=0)
    return ((falling[:, :-1] + rising[:, 1:]) / envelope).flatten(1)


class Reverb(nn.Module):
    """Adds to `(batch, time)` samples their convolution with a learned response."""

    def __init__(self, taps: int) -> None:
        super().__init__()
        # The response has no first tap: that is the dry sound.
        self.echoes = nn.Parameter(1e-6 * torch.randn(taps - 1))

    def forward(self, dry: Tensor) -> Tensor:
        response = torch.cat([self.echoes.new_ones(1), self.echoes])
        size = 2 ** math.ceil(math.log2(dry.shape[-1] + len(response)))
        return irfft(rfft(dry, size) * rfft(response, size), size)[:, : dry.shape[-1]]


def expected_magnitudes(
    f0_hz: Tensor, amplitudes: Tensor, noise_gains: Tensor, stft: Stft, rate: int, spread: float
) -> Tensor:
    """The expected spectrogram, `(batch, freq, frame)`, of the two synthesisers' output.

    It is much cheaper than synthesising the sound, is deterministic, and is smooth in the pitch.

    Args:
        spread: How far a harmonic deviates within a window, as a fraction of its frequency.
    """
    bins = torch.arange(stft.bins, device=f0_hz.device)
    spacing = (f0_hz * stft.n_fft / rate)[..., None]
    nearest = (bins / spacing.detach()).round().clamp(1, amplitudes.shape[-1])
    # A Hann window's main lobe is close to a Gaussian of this variance, in bins.
    lobe = 0.72
    variance = lobe + (spread * bins).square()
    heights = amplitudes.gather(-1, nearest.long() - 1) * (lobe / variance) ** 0.25
    exponent = (bins - nearest * spacing).square() / (-2 * variance)
    peaks = stft.n_fft / 4 * heights * exponent.clamp_min(-20).exp()
    # The mean of a Rayleigh magnitude is the root of pi/4 of its power.
    noise = math.sqrt(math.pi / 4 * 3 / 8 * stft.n_fft) * _to_bins(noise_gains, stft)
    return peaks.mT + noise


def _to_bins(gains: Tensor, stft: Stft) -> Tensor:
    return interpolate_linear(gains, stft.bins, align_corners=True).mT
