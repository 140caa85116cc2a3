"""The generators' input: noise that is first coherent in time, and then dynamic."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from lightning_sep.errors import InputError


@dataclass(frozen=True)
class Schedule:
    """How much of the input noise differs from segment to segment, at each step.

    Attributes:
        start: The step at which dynamic noise comes in.
        end: The step from which the noise is wholly dynamic.
        temporal: False for noise that is never coherent (the paper's "w/o TN").
        dynamic: False for noise that is never dynamic ("w/o DN").
        abrupt: False to fade in from 0, where the paper jumps to `start / end` ("w/o AC").
    """

    start: int
    end: int
    temporal: bool = True
    dynamic: bool = True
    abrupt: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.start < self.end:
            raise InputError(
                f"dynamic_from: {self.start} is not between 0 and dynamic_until ({self.end}); "
                "put them in order"
            )

    def __call__(self, step: int) -> float:
        if not self.temporal:
            return 1.0
        if not self.dynamic or step < self.start:
            return 0.0
        origin = 0 if self.abrupt else self.start
        return min(1.0, (step - origin) / (self.end - origin))


class InputNoise(nn.Module):
    """`drift_n + (1 - a) shared + a own_n` for each segment `n`: uniform, and drawn once.

    Args:
        shape: The shape of the noise, in which `axis` counts the segments.
        drift: The greatest step of the random walk from one segment to the next.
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

    def forward(self, dynamic_share: float) -> Tensor:
        return self.walk + self.shared.lerp(self.own, dynamic_share)
