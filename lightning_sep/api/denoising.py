"""Splitting a recording into its signal and its noise."""

import torch

from lightning_sep.api.separation import separate
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.inference.mixtures import Mixture, Stems
from lightning_sep.limits import Keep
from lightning_sep.models.denoiser.denoiser import Denoiser


def denoise(
    mixture: Mixture,
    sample_rate: int | None = None,
    *,
    strength: float = 1.0,
    keep: Keep = "foreground",
    device: str | torch.device = "auto",
    seed: int = 0,
    progress: Progress = no_progress,
) -> Stems:
    """Give the stems `signal` and `noise`. The other arguments are those of `separate`.

    Args:
        strength: From 0, which takes nothing out, to 10. More leaves less noise, and less signal.
        keep: `foreground` keeps any sound that stands out. `speech` keeps only speech.
    """
    method = Denoiser(strength, keep)
    return separate(
        mixture, sample_rate, method=method, device=device, seed=seed, progress=progress
    )
