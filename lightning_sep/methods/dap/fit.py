"""One mixture's fit: its generators, their optimiser, and the step that they have reached."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor, nn

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.methods.dap import losses
from lightning_sep.methods.dap.noise import Schedule
from lightning_sep.nn.optimizers import adam


@dataclass(frozen=True)
class LossWeights:
    """The weights of the three losses that both recipes compute alike. At 0, one is not run."""

    exclusion: float
    non_zero: float
    binary: float
    binary_from: int


class Fit(nn.Module, ABC):
    """The model `mixture = sum of source * mask`, for `(segment, freq, frame)` magnitudes."""

    mixture: Tensor
    loudness: Tensor

    def __init__(
        self, mixture: Tensor, schedule: Schedule, weights: LossWeights, masks_1d: bool
    ) -> None:
        super().__init__()
        self.schedule, self.weights, self.masks_1d = schedule, weights, masks_1d
        self.steps_done = 0
        loudness = losses.loudness_weights(mixture)
        self.register_buffer("mixture", mixture, persistent=False)
        self.register_buffer(
            "loudness", loudness.mean(-2, keepdim=True) if masks_1d else loudness, persistent=False
        )

    @abstractmethod
    def forward(self, dynamic_share: float) -> tuple[Tensor, Tensor]:
        """The sources and their masks, `(source, segment, freq, frame)`."""

    @abstractmethod
    def fit_terms(self, sources: Tensor, estimates: Tensor) -> dict[str, Tensor]:
        """The reconstruction and continuity losses, in which the recipes differ."""

    @abstractmethod
    def parameter_groups(self) -> list[tuple[list[nn.Parameter], float]]:
        """What Adam moves, and how fast."""

    @abstractmethod
    def as_magnitudes(self, estimates: Tensor) -> Tensor:
        """Bring estimates back to `(source, freq, frame)`, on the scale of the mixture's STFT."""

    @cached_property
    def optimizer(self) -> torch.optim.Adam:
        """Made at the first step, when the weights are on their device."""
        return adam(self.parameter_groups())

    @torch.enable_grad()
    def step(self) -> dict[str, Tensor]:
        """Take one step, and give the terms of its loss."""
        sources, masks = self(self.schedule(self.steps_done))
        estimates = sources * masks
        terms, weights = self.fit_terms(sources, estimates), self.weights
        if weights.exclusion:
            terms["exclusion"] = weights.exclusion * losses.exclusion(estimates)
        if weights.non_zero:
            terms["non_zero"] = weights.non_zero * losses.non_zero(masks, self.loudness)
        if weights.binary and self.steps_done >= weights.binary_from:
            terms["binary"] = weights.binary * losses.binary(masks)
        self.optimizer.zero_grad()
        torch.stack(list(terms.values())).sum().backward()
        self.optimizer.step()
        self.steps_done += 1
        self.after_step(estimates.detach())
        return terms

    def run(self, steps: int, progress: Progress = no_progress) -> None:
        """Go on until this many steps are done."""
        while self.steps_done < steps:
            self.step()
            progress(self.steps_done / steps)

    def after_step(self, estimates: Tensor) -> None:
        """A recipe's chance to act on what the step saw."""

    @torch.no_grad()
    def estimates(self) -> Tensor:
        """The magnitudes of the sources as they now stand, `(source, freq, frame)`."""
        sources, masks = self(self.schedule(max(self.steps_done - 1, 0)))
        return self.as_magnitudes(sources * masks)

    def snapshot(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, on the CPU."""
        state = {"weights": self.state_dict(), "optimizer": self.optimizer.state_dict()}
        return {**move_data_to_device(state, "cpu"), "steps_done": self.steps_done}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from a `snapshot` of a fit to the same mixture."""
        self.load_state_dict(snapshot["weights"])
        self.optimizer.load_state_dict(snapshot["optimizer"])
        self.steps_done = snapshot["steps_done"]
