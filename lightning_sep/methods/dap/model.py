"""The model of one mixture (equation 1): its generators, and their loss at each step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.methods.dap.losses import Smoothness, TotalLoss
from lightning_sep.methods.dap.noise import NoiseSchedule
from lightning_sep.nn.optimizers import adam

ParameterGroups = list[tuple[list[nn.Parameter], float]]
"""Weights, each list with its learning rate."""


@dataclass(frozen=True)
class FitSettings:
    """What the models of all mixtures share.

    Attributes:
        masks_1d: False for the ablation "w/o 1D": a mask has a value for every bin.
    """

    n_sources: int
    steps: int
    schedule: NoiseSchedule
    loss: TotalLoss
    masks_1d: bool = True


class MixtureModel(nn.Module, ABC):
    """`S_mixture = sum_i S_i(z_i) M_i(g_i)`, for `(segment, freq, frame)` magnitudes."""

    mixture: Tensor
    compiled_methods = ()  # Only its generators are compiled, since alpha changes at each step.

    def __init__(self, mixture: Tensor, settings: FitSettings) -> None:
        super().__init__()
        self.settings, self.steps_done = settings, 0
        self.register_buffer("mixture", mixture, persistent=False)

    @abstractmethod
    def forward(self, alpha: float) -> tuple[Tensor, Tensor]:
        """The sources S_i and their masks M_i, `(source, segment, freq, frame)`."""

    @abstractmethod
    def parameter_groups(self) -> ParameterGroups:
        """The parameters for Adam to optimise, with their learning rates."""

    @abstractmethod
    def to_magnitudes(self, estimates: Tensor) -> Tensor:
        """Bring estimates back to `(source, freq, frame)`, on the scale of the mixture's STFT."""

    def continuity_weights(self) -> Smoothness | None:
        """For a model whose sources differ in how smooth they should be. The loss may use them."""
        return None

    def loss_terms(self) -> dict[str, Tensor]:
        """The weighted terms of equation 9, at the step that the fit has reached."""
        return self.terms_of(*self(self.settings.schedule.alpha(self.steps_done)))

    def terms_of(self, sources: Tensor, masks: Tensor) -> dict[str, Tensor]:
        """`loss_terms`, for what `forward` gave."""
        settings, step = self.settings, self.steps_done
        estimates, loss = sources * masks, settings.loss
        self.latest = estimates.detach()
        terms = loss.source_terms(sources, estimates, self.mixture, self.continuity_weights())
        return terms | loss.mask_terms(masks, estimates, self.mixture, step, settings.steps)

    def after_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Call this when the optimiser has stepped."""

    @torch.no_grad()
    def estimates(self) -> Tensor:
        """The magnitudes of the sources as they now stand, `(source, freq, frame)`."""
        sources, masks = self(self.settings.schedule.alpha(max(self.steps_done - 1, 0)))
        return self.to_magnitudes(sources * masks)


@torch.enable_grad()
def fit(
    model: MixtureModel,
    steps: int,
    progress: Progress = no_progress,
    optimizer: torch.optim.Optimizer | None = None,
) -> torch.optim.Optimizer:
    """Optimise a model without a Trainer. To resume, pass the returned optimiser back in."""
    optimizer = optimizer or adam(model.parameter_groups())
    for step in range(steps):
        optimizer.zero_grad()
        torch.stack(list(model.loss_terms().values())).sum().backward()
        model.steps_done += 1
        optimizer.step()
        model.after_step(optimizer)
        progress((step + 1) / steps)
    return optimizer
