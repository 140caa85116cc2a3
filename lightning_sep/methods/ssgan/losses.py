"""The terms of the paper's equation 2. None compares an estimate with a true source."""

from collections.abc import Callable

import torch
from torch import Tensor


def gradient_penalty(critic: Callable[[Tensor], Tensor], real: Tensor, generated: Tensor) -> Tensor:
    """`mean((|gradient| - 1)^2)` of a critic, between real and generated patches."""
    share = torch.rand_like(real[:, :1, :1])
    between = real.lerp(generated, share).detach().requires_grad_()
    (gradient,) = torch.autograd.grad(critic(between).sum(), between, create_graph=True)
    return (gradient.flatten(1).norm(dim=1) - 1).square().mean()


def energy_preservation(estimates: Tensor, mixtures: Tensor) -> Tensor:
    """`mean((sum of the sources' energies - the mixture's energy)^2)`.

    Args:
        estimates: Magnitudes, `(batch, source, freq, frame)`.
        mixtures: Magnitudes, `(batch, freq, frame)`.
    """
    gap = estimates.square().sum(dim=(1, 2, 3)) - mixtures.square().sum(dim=(1, 2))
    return gap.square().mean()
