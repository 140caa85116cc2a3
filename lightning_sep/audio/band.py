"""The frequencies that some sounds fill, and shifting them into a method's range."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample, to_length

RATES = (4000, 16_000, 32_000, 48_000, 64_000, 96_000, 128_000, 192_000, 256_000, 384_000, 768_000)
LEFT_OUT = 3e-3
"""The fraction of a sound's energy that may lie above its band. A tenth of that may lie below."""
SHIFT_STEP_HZ = 100


@dataclass(frozen=True)
class Band:
    """From `lowest_hz` to `lowest_hz + rate / 2`.

    A method receives it shifted down to 0 Hz, as a heterodyne bat detector does, at `rate`.
    """

    lowest_hz: int
    rate: int

    @classmethod
    def holding(cls, edges_hz: Iterable[tuple[float, float]], clip_rate: int) -> "Band":
        """The narrowest band around these edges, for clips whose highest rate is `clip_rate`."""
        lows, highs = zip(*edges_hz, strict=True)
        # Only a sound that is far below 2 kHz gets a lower rate than speech.
        plain = RATES[0] if max(highs) < 400 else _rate_for(max(highs))
        plain = min(plain, clip_rate)
        lowest_hz = int(min(lows) // SHIFT_STEP_HZ * SHIFT_STEP_HZ)
        shifted = _rate_for(max(highs) - lowest_hz)
        return cls(lowest_hz, shifted) if shifted < plain else cls(0, plain)

    @property
    def unshifted_rate(self) -> int:
        """The lowest common sample rate of a recording that holds all of it."""
        return _rate_for(self.lowest_hz + self.rate / 2)

    def __str__(self) -> str:
        return f"{self.lowest_hz / 1000:g} to {(self.lowest_hz + self.rate / 2) / 1000:g} kHz"


def edges_of(power: Tensor, hz: Tensor) -> tuple[float, float]:
    """The frequencies between which nearly all of a `(freq,)` power spectrum lies."""
    cumulative = power.double().cumsum(dim=0) / power.double().sum()
    places = torch.searchsorted(cumulative, torch.tensor([LEFT_OUT / 10, 1 - LEFT_OUT]).double())
    low, high = hz[places.clamp_max(len(hz) - 1)].tolist()
    return low, high


def to_baseband(samples: Tensor, rate: int, lowest_hz: int, new_rate: int) -> Tensor:
    """Shift `(..., time)` samples down by `lowest_hz`, and resample them."""
    if not lowest_hz:
        return resample(samples, rate, new_rate)
    # Over whole seconds, both rates have the same bins, and one of them lies on `lowest_hz`.
    seconds = samples.shape[-1] // rate + 1
    spectrum = torch.fft.rfft(samples, seconds * rate, norm="forward")[..., lowest_hz * seconds :]
    shifted = torch.fft.irfft(
        to_length(spectrum, seconds * new_rate // 2 + 1), seconds * new_rate, norm="forward"
    )
    return shifted[..., : math.ceil(samples.shape[-1] * new_rate / rate)]


def from_baseband(samples: Tensor, rate: int, lowest_hz: int, new_rate: int) -> Tensor:
    """Undo `to_baseband`, from `rate` to `new_rate`."""
    if not lowest_hz:
        return resample(samples, rate, new_rate)
    seconds = samples.shape[-1] // rate + 1
    spectrum = torch.fft.rfft(samples, seconds * rate, norm="forward")
    spectrum = torch.nn.functional.pad(spectrum, (lowest_hz * seconds, 0))
    shifted = torch.fft.irfft(spectrum, seconds * new_rate, norm="forward")
    return shifted[..., : math.ceil(samples.shape[-1] * new_rate / rate)]


def _rate_for(width_hz: float) -> int:
    return next((rate for rate in RATES[1:] if rate >= 2 * width_hz), RATES[-1])
