"""Scores of estimates against references, both `(..., channel, time)`, in dB."""

import torch
from torch import Tensor
from torchmetrics.functional.audio import (
    scale_invariant_signal_distortion_ratio,
    signal_noise_ratio,
)

from lightning_sep.audio.convert import rms
from lightning_sep.audio.stft import Stft

SILENCE_RMS = 1e-7
LIMIT_DB = 100.0
"""Ratios are held within this, so that one perfect or empty estimate leaves a mean finite."""


def is_silent(samples: Tensor) -> Tensor:
    """Which of the `(..., channel, time)` signals hold nothing to score against."""
    return rms(samples.flatten(-2)) < SILENCE_RMS


def si_sdr(estimates: Tensor, references: Tensor) -> Tensor:
    """Scale-invariant SDR (Le Roux et al., 2019), with channels pooled."""
    estimates, references = _rows(estimates, references)
    ratio = scale_invariant_signal_distortion_ratio(estimates, references)
    # The library gives an all-zero estimate 0 dB, which would beat an honest try.
    return ratio.where(estimates.any(dim=-1), -LIMIT_DB).clamp(-LIMIT_DB, LIMIT_DB)


def global_sdr(estimates: Tensor, references: Tensor) -> Tensor:
    """`10 log10(|reference|^2 / |estimate - reference|^2)`, with channels pooled."""
    return signal_noise_ratio(*_rows(estimates, references)).clamp(-LIMIT_DB, LIMIT_DB)


def log_spectral_distance(estimates: Tensor, references: Tensor) -> Tensor:
    """The RMS difference of two spectra in dB, averaged over frames. Lower is better.

    Power is floored 80 dB below the reference's peak, so digital silence does not dominate.
    """
    estimated, true = (
        Stft()(samples).abs().square().mean(-3) for samples in (estimates, references)
    )
    floor = 1e-8 * true.amax(dim=(-2, -1), keepdim=True)
    difference = 10 * ((estimated + floor) / (true + floor)).log10()
    return difference.square().mean(dim=-2).sqrt().mean(dim=-1)


def _rows(estimates: Tensor, references: Tensor) -> tuple[Tensor, Tensor]:
    estimates, references = torch.broadcast_tensors(estimates.cpu(), references.cpu())
    return estimates.double().flatten(-2), references.double().flatten(-2)
