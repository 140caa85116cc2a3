"""Telling a signal from noise: it rises above what never stops, and it often has a pitch.

The weights were fitted on the tuning half of `experiments/development.py`.
"""

import torch
from torch import Tensor

from lightning_sep.blind.bands import SINGLE_BINS, Bands
from lightning_sep.blind.smoothing import running_mean

WEIGHTS = {
    "constant": -2.9,
    "above the noise": 1.2,
    "band above the floor": 0.45,
    "above its band": 0.35,
    "above its moment": -0.5,
    "restless row": -0.6,
    "level": -0.43,
    "height": -0.65,
    "rumble": -5.0,
    "on a harmonic": 5.5,
    "voiced": 2.9,
}
FLOOR_QUANTILE = 0.3
RUMBLE_HZ = 80
PITCH_OCTAVES = 3


def signal_log_odds(bands: Bands) -> Tensor:
    """That each bin belongs to the signal, `(row, frame)`."""
    total = torch.zeros_like(bands.magnitudes)
    for name, cue in cues(bands).items():
        total = total + WEIGHTS[name] * cue
    return total


def cues(bands: Bands) -> dict[str, Tensor]:
    """What `WEIGHTS` weighs. Each broadcasts to `(row, frame)`."""
    power, hz = bands.magnitudes.square(), bands.hz[:, None]
    smooth = running_mean(power, 3)
    floor = power.kthvalue(1 + int(FLOOR_QUANTILE * power.shape[-1]), keepdim=True).values
    noise = _noise_power(power, floor)
    on_a_harmonic, voiced = _harmonics((power / noise).log1p(), bands.hz)
    return {
        "constant": torch.ones_like(hz),
        "above the noise": _log(smooth / noise),
        "band above the floor": _log(running_mean(smooth / floor, 9, dim=0)),
        "above its band": _log(power / running_mean(power.log(), 15, dim=0).exp()),
        "above its moment": _log(power / running_mean(power.log(), 7).exp()),
        "restless row": _log(power.mean(dim=1, keepdim=True) / floor),
        "level": _log(smooth / power.mean()),
        "height": (hz / 1000).log1p(),
        "rumble": ((RUMBLE_HZ - hz) / 15).sigmoid(),
        "on a harmonic": on_a_harmonic,
        "voiced": voiced,
    }


def _log(ratio: Tensor) -> Tensor:
    return (ratio + 0.1).log().clamp_max(6)


def _noise_power(power: Tensor, floor: Tensor) -> Tensor:
    """One spectrum with a gain for each frame, fitted to the bins that do not stand out."""
    smooth = running_mean(running_mean(power, 3), 3, dim=0)
    spectrum, gains = 2.5 * floor, torch.ones_like(power[:1])
    for _ in range(6):
        trust = 1 / (1 + (smooth / (spectrum * gains)).square()) + 1e-6
        gains = (trust * power / spectrum).sum(0, keepdim=True) / trust.sum(0, keepdim=True)
        spectrum = 1.2 * (trust * power / gains).sum(1, keepdim=True) / trust.sum(1, keepdim=True)
    return spectrum * gains


def _harmonics(excess: Tensor, hz: Tensor) -> tuple[Tensor, Tensor]:
    """Lay the comb that fits best over each frame. Gives that comb, and how well it fits."""
    pitches = RUMBLE_HZ * 2 ** (torch.arange(40 * PITCH_OCTAVES, device=hz.device)[:, None] / 40)
    combs = torch.cos(2 * torch.pi * hz[:SINGLE_BINS] / pitches) * (hz[:SINGLE_BINS] > pitches / 2)
    ripple = excess[:SINGLE_BINS] - running_mean(excess[:SINGLE_BINS], 31, dim=0)
    fits = combs @ ripple / (combs.norm(dim=1, keepdim=True) * (ripple.norm(dim=0) + 2))
    chosen = (25 * fits).softmax(dim=0) * fits
    return torch.cat([combs.T @ chosen, torch.zeros_like(excess[SINGLE_BINS:])]), chosen.sum(dim=0)
