"""Our variant: one noise-conditional flow, whose couplings filter adaptively."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from lightning_sep.audio.convert import LEVEL
from lightning_sep.methods.flowavenet.flow import WaveformFlow
from lightning_sep.methods.flowavenet.module import FloWaveNet
from lightning_sep.methods.flowavenet.variants.adaptive_filter import AdaptiveFilterFlow
from lightning_sep.nn.flows import Flow
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.storage.specs import configurable


@configurable
class SpectralFlow(FloWaveNet):
    """Our variant of `FloWaveNet`, for steady tones. See `configs/flowavenet/spectral-flow.yaml`.

    Args:
        noise_conditional: Train one flow on the whole range of `sigmas`, with sigma as its input.
            False keeps the thesis's one flow for each sigma.
        sigma_weighting: The loss weighs each crop by its sigma to this power. Under strong noise,
            where a search settles which source is which, the likelihood varies least.
        linear_decay: Warm the learning rate up, and decay it linearly until `steps`. A run of one
            stage with a larger `max_steps` decays until that. False keeps the thesis's schedule.
        flow: The architecture of each source's flow.
    """

    name = "spectral-flow"
    betas = (0.9, 0.98)

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        flow: WaveformFlow = AdaptiveFilterFlow(),
        noise_conditional: bool = True,
        sigma_weighting: float = 0.0,
        linear_decay: bool = True,
        **kwargs: Any,
    ) -> None:
        self.noise_conditional = noise_conditional
        super().__init__(sources, flow=flow, **kwargs)
        self.sigma_weighting, self.linear_decay = sigma_weighting, linear_decay

    def build_flows(self, flow: WaveformFlow) -> list[WaveformFlow]:
        if not self.noise_conditional:
            return super().build_flows(flow)
        return [flow.build(len(self.sources), True)]

    def flow_at(self, sigma: float) -> tuple[Flow, float]:
        if not self.noise_conditional:
            return super().flow_at(sigma)
        return self.flow, min(max(sigma, self.sigmas[0]), self.sigmas[-1])

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """The negative log-likelihood minus the entropy of the noise, weighted by sigma."""
        solos = batch["solos"]
        sigma = solos.new_full((len(solos), 1), self.sigmas[self.stage])
        if self.noise_conditional:  # Stratified sampling of log sigma.
            strata = torch.arange(len(solos), device=solos.device)[:, None]
            quantiles = (strata + torch.rand_like(sigma)) / len(solos)
            sigma = sigma * (self.sigmas[-1] / self.sigmas[0]) ** quantiles
        excess = self.noisy_nll(solos, sigma) - sigma.log() - math.log(2 * math.pi * math.e) / 2
        by_source = (excess * (sigma / LEVEL) ** self.sigma_weighting).mean(dim=0)
        names = (f"excess_nll/{name}" for name in self.sources)
        return dict(zip(names, by_source, strict=True))

    def learning_rate_factor(self, step: int) -> float:
        if not self.linear_decay:
            return super().learning_rate_factor(step)
        if self.noise_conditional:
            return warm_then_cool(step, self.schedule_length(self.steps))
        if step < self.steps:
            return warm_then_cool(step, self.steps)
        return warm_then_cool((step - self.steps) % self.fine_tuning_steps, self.fine_tuning_steps)
