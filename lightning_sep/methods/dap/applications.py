"""Sections 3.2 to 3.4, with the paper's U-Nets and losses. Magnitudes are `(..., freq, frame)`."""

from dataclasses import replace

import torch
from torch import Tensor

from lightning_sep.methods.dap.losses import activation_loss, continuity_loss, deactivation_loss
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.dap.module import DAP, UNetModel, from_segments, to_segments
from lightning_sep.methods.dap.noise import InputNoise
from lightning_sep.nn.optimizers import adam

EDITING_STEPS = 100
TEXTURE_DRIFT = 1 / 500


@torch.enable_grad()
def edit(model: UNetModel, marks: Tensor, steps: int = EDITING_STEPS) -> None:
    """Section 3.2: fit a separation further, with equation 10 added to its loss.

    Args:
        marks: `(source, frame)`: 1 where a source should sound, -1 where it should be silent.
    """
    optimizer, marks = adam(model.parameter_groups()), to_segments(marks[:, None])
    for _ in range(steps):
        optimizer.zero_grad()
        sources, masks = model(model.settings.schedule.alpha(model.steps_done))
        marked = activation_loss(masks, marks) + deactivation_loss(masks, marks)
        # Equation 10 is a sum over the sources.
        (len(masks) * marked + sum(model.terms_of(sources, masks).values())).backward()
        optimizer.step()


class TextureModel(UNetModel):
    """Section 3.3: one source generator on coherent noise, with no mask."""

    def __init__(self, magnitudes: Tensor, method: DAP) -> None:
        loss = replace(method.settings.loss, exclusion=0.0, non_zero=0.0, binary=0.0)
        settings = replace(method.settings, n_sources=1, loss=loss)
        super().__init__(magnitudes, settings, iter([method.build_network()]), method.learning_rate)
        self.noise = InputNoise(tuple(self.noise.own.shape), axis=1, drift=TEXTURE_DRIFT)

    def forward(self, alpha: float) -> tuple[Tensor, Tensor]:
        sources = self._generate(self.noise(1.0)[0])[None]
        return sources, torch.ones_like(sources)

    def after_step(self, optimizer: torch.optim.Optimizer) -> None:
        """It never restarts."""

    @torch.no_grad()
    def lengthened(self) -> Tensor:
        """About four times the frames: from z_1, z_1.5, ..., z_n, and then from 2n beyond z_n."""
        known = self.noise(1.0)[0]
        halfway = (known[:-1] + known[1:]) / 2
        interpolated = torch.stack([known[:-1], halfway], dim=1).flatten(0, 1)
        steps = TEXTURE_DRIFT / 2 * torch.rand_like(known.repeat(2, 1, 1, 1))
        noise = torch.cat([interpolated, known[-1:], known[-1] + steps.cumsum(dim=0)])
        return from_segments(self._generate(noise))

    def _generate(self, noise: Tensor) -> Tensor:
        return self.source_networks[0](noise)[:, 0].relu()


class CoseparationModel(UNetModel):
    """Section 3.4: `S_k = S*_k + S_watermark`, for K mixtures. The watermark is source 0."""

    mixtures: Tensor

    def __init__(self, magnitudes: Tensor, method: DAP) -> None:
        settings = replace(method.settings, n_sources=len(magnitudes) + 1)
        networks = (method.build_network() for _ in range(2 * settings.n_sources))
        super().__init__(magnitudes[0], settings, networks, method.learning_rate)
        self.register_buffer("mixtures", to_segments(magnitudes), persistent=False)

    def terms_of(self, sources: Tensor, masks: Tensor) -> dict[str, Tensor]:
        """Each generator has l_tc and l_binary once, and each mixture has the other terms."""
        loss, estimates = self.settings.loss, sources * masks
        when = self.steps_done, self.settings.steps
        terms = {"continuity": loss.continuity * len(sources) * continuity_loss(sources)}
        of_all = replace(loss, exclusion=0, non_zero=0)
        terms |= of_all.mask_terms(masks, estimates, self.mixture, *when)
        of_pairs = replace(loss, continuity=0, binary=0)
        for index, mixture in enumerate(self.mixtures, start=1):
            pair = [0, index]
            own = of_pairs.source_terms(sources[pair], estimates[pair], mixture, None)
            own |= of_pairs.mask_terms(masks[pair], estimates[pair], mixture, *when)
            terms |= {name: terms.get(name, 0) + value for name, value in own.items()}
        return terms

    def after_step(self, optimizer: torch.optim.Optimizer) -> None:
        """It never restarts."""


def synthesize_texture(method: DAP, magnitudes: Tensor) -> Tensor:
    """Fit a texture's `(freq, frame)` magnitudes, and give about four times as many frames."""
    model = TextureModel(magnitudes, method).to(magnitudes.device)
    fit(model, method.steps_per_mixture)
    return model.lengthened()


def coseparate(method: DAP, magnitudes: Tensor) -> Tensor:
    """Map K aligned mixtures, `(mixture, freq, frame)`, to the watermark and the K clean sounds."""
    model = CoseparationModel(magnitudes, method).to(magnitudes.device)
    fit(model, method.steps_per_mixture)
    return model.estimates()
