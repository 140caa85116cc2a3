"""The generators' input: temporally coherent noise that becomes dynamic (section 2.1)."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from lightning_sep.errors import InputError


@dataclass(frozen=True)
class NoiseSchedule:
    """The weight of the coherent noise at each step (equation 6).

        alpha(t) = 1 if t < T1,   (T2 - t) / T2 if T1 <= t <= T2,   0 if t > T2

    Attributes:
        temporal: False for the ablation "w/o TN": alpha is always 0.
        dynamic: False for "w/o DN": alpha is always 1.
        abrupt: False for "w/o AC": alpha falls from 1 at T1 with no jump.
    """

    t1: int
    t2: int
    temporal: bool = True
    dynamic: bool = True
    abrupt: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.t1 < self.t2:
            raise InputError(
                f"dynamic_from: {self.t1} is not between 0 and dynamic_until ({self.t2}); "
                "put them in order"
            )

    def alpha(self, step: int) -> float:
        """alpha(t)."""
        if not self.temporal:
            return 0.0
        if not self.dynamic or step < self.t1:
            return 1.0
        return max(0.0, (self.t2 - step) / (self.t2 - (0 if self.abrupt else self.t1)))


class InputNoise(nn.Module):
    """The input of each segment i (equations 3 and 5, as the authors' code has them).

        z_i = u_i + alpha n* + (1 - alpha) n_i,   u_i = u_(i-1) + delta u_i

    All of it is uniform, and drawn once. n* is `shared`, n_i is `own`, and u_i is `walk`.

    Args:
        shape: The shape of the noise, in which `axis` counts the segments.
        drift: The greatest delta u.
    """

    shared: Tensor
    own: Tensor
    walk: Tensor

    def __init__(self, shape: tuple[int, ...], axis: int, drift: float = 1 / 2000) -> None:
        super().__init__()
        self.register_buffer("own", torch.rand(shape))
        self.register_buffer("shared", torch.rand_like(self.own.narrow(axis, 0, 1)))
        steps = drift * torch.rand(shape)
        steps.narrow(axis, 0, 1).uniform_(-5 * drift, 5 * drift)
        self.register_buffer("walk", steps.cumsum(axis))

    def forward(self, alpha: float) -> Tensor:
        return self.walk + self.shared.lerp(self.own, 1 - alpha)
