"""How badly modelled magnitudes fit observed ones, bin by bin."""

from torch import Tensor


def generalised_kl(modelled: Tensor, observed: Tensor, floor: float = 1e-8) -> Tensor:
    """`X log(X / V) - X + V`: the Poisson fit of `V` to `X`, both raised by `floor`."""
    modelled, observed = modelled + floor, observed + floor
    return observed * (observed.log() - 1 - modelled.log()) + modelled
