"""Lengthening a texture."""

import torch
from torch import Tensor

from lightning_sep.applications.extension import extend_texture
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.mixtures import Mixture, open_mixture, shaped_like
from lightning_sep.limits import (
    check_extended_seconds,
    check_seed,
)


def extend(
    texture: Mixture,
    sample_rate: int | None = None,
    *,
    seconds: float,
    device: str | torch.device = "auto",
    seed: int = 0,
    progress: Progress = no_progress,
) -> Tensor:
    """Make `seconds` of new sound that is like a texture, at its rate and with its channels.

    Args:
        texture: Rain, fire, the sea or the like: a path, or samples with their `sample_rate`.
        progress: Takes the fraction of the fit that is done, from 0 to 1.
    """
    check_extended_seconds(seconds)
    check_seed(seed)
    audio, device = open_mixture(texture, sample_rate), pick_device(device)
    extended = extend_texture(audio, seconds, device, seed, progress)
    return shaped_like(texture, extended)
