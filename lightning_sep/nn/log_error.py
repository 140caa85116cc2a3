"""The loss of the denoiser and the extractor. It is computed on bands, with no inverse STFT."""

import torch
from torch import Tensor

from lightning_sep.nn.bands import to_bands
from lightning_sep.nn.precision import in_full_precision

WHITENED_WEIGHT = 0.3


@in_full_precision
def masking_loss(masks: Tensor, mixture: Tensor, targets: Tensor, power: Tensor) -> Tensor:
    """The log of each mask's squared error, `(batch, output)`.

    It levels off 37 dB below the target, or 30 dB below the rest. A second term weights each
    band by its power to the -0.7, or the quiet top of the spectrum would count for nothing.

    Args:
        masks: `(batch, output, band, frame)`.
        mixture: Complex, `(batch, 1, freq, frame)`.
        targets: Complex, `(batch, output, freq, frame)`.
        power: The mixture's, in bands.
    """
    cross = to_bands((targets * mixture.conj()).real)
    energies = torch.view_as_real(targets.mT).square().sum(dim=2).sum(dim=-1)
    target, total = to_bands(energies[..., None])[..., 0], power.sum(dim=-1) + 1e-12
    errors = ((masks * (masks * power - 2 * cross)).sum(dim=-1) + target).clamp_min(0)
    rest = (total - 2 * cross.sum(dim=-1) + target).clamp_min(0)
    errors = errors + 2e-4 * target + 1e-3 * rest
    whitening = (total / total.mean(dim=-1, keepdim=True) + 1e-3) ** -0.7
    plain, whitened = (
        ((errors * weights).sum(dim=-1) / (total * weights).sum(dim=-1)).log10()
        for weights in (1, whitening)
    )
    # Silencing everything is easy, and would otherwise be worth 30 dB or more.
    has_target = target.sum(dim=-1) > 0
    return plain.lerp(whitened, WHITENED_WEIGHT) * torch.where(has_target, 1, 0.35)
