"""Divergences between modelled and observed magnitudes, bin by bin."""

from torch import Tensor


def generalized_kl(modelled: Tensor, observed: Tensor, eps: float = 1e-8) -> Tensor:
    """`X log(X / V) - X + V`: the Poisson fit of `V` to `X`, with `eps` added to both."""
    modelled, observed = modelled + eps, observed + eps
    return observed * (observed.log() - 1 - modelled.log()) + modelled
