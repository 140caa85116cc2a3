"""Splitting a recording into its signal and its noise."""

import torch

from lightning_sep.api.separation import separate
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.inference.mixtures import Mixture, Stems
from lightning_sep.models.denoiser.denoiser import Denoiser


def denoise(
    mixture: Mixture,
    sample_rate: int | None = None,
    *,
    strength: float = 1.0,
    device: str | torch.device = "auto",
    seed: int = 0,
    progress: Progress = no_progress,
) -> Stems:
    """Give the stems `signal` and `noise`. The other arguments are those of `separate`.

    Args:
        strength: From 0, which takes nothing out, to 10. More leaves less noise, and less signal.
    """
    method = Denoiser(strength)
    return separate(
        mixture, sample_rate, method=method, device=device, seed=seed, progress=progress
    )
