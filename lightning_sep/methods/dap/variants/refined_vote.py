"""Our variant for editing: generators that correct the masks of an NMF vote."""

import torch
from torch import Tensor, nn

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.errors import require_positive
from lightning_sep.inference.seeding import seeded
from lightning_sep.methods.dap.losses import (
    Smoothness,
    TotalLoss,
    activation_loss,
    deactivation_loss,
)
from lightning_sep.methods.dap.model import FitSettings, MixtureModel, ParameterGroups
from lightning_sep.methods.dap.variants.ensemble import GeneratorEnsemble
from lightning_sep.methods.dap.variants.generators import ResidualGenerator, weights_by_role
from lightning_sep.methods.dap.variants.losses import MaskedKLLoss
from lightning_sep.nn.nmf.bands import RATE, STFT
from lightning_sep.nn.nmf.ensemble import RUNS, SHARPENING, Ensemble
from lightning_sep.nn.nmf.marks import corrected
from lightning_sep.nn.nmf.refinement import refine
from lightning_sep.storage.specs import configurable

OPEN_MASK = 3.0
"""The logit at which every mask starts."""


@configurable
class RefinedVote(GeneratorEnsemble):
    """Our variant of `DAP` for editing: equation 1, initialised from NMF instead of from noise.

    It scores the same as its initialisation. The fit adds masks that a user's marks can act on.
    `GeneratorEnsemble` describes the arguments that are not listed here.

    Args:
        nmf_runs: How many runs of NMF take part in the vote.
        cell_size: The rows and the frames that one cell of a generator's noise spans.
        even_start: Ignore the vote, and start from an even split of the mixture's mean spectrum.
        loss: The terms of the loss, and their weights.
    """

    name = "refined-vote"

    def __init__(
        self,
        n_sources: int | None = None,
        *,
        nmf_runs: int = RUNS,
        cell_size: tuple[int, int] = (1, 1),
        even_start: bool = False,
        loss: TotalLoss = MaskedKLLoss(continuity=0.04),
        steps: int = 40,
        learning_rate: float = 1e-3,
        noise_learning_rate: float = 0.1,
        mask_learning_rate: float = 0.03,
        dynamic_from: int = 4,
        dynamic_until: int = 8,
        temporal_noise: bool = True,
        dynamic_noise: bool = True,
        abrupt_change: bool = True,
        masks_1d: bool = True,
        non_zero_loss: bool = True,
    ) -> None:
        require_positive(nmf_runs=nmf_runs, cell_size=min(cell_size))
        # The parent's constructor builds the placeholder model, which needs these.
        self.nmf_runs, self.cell_size, self.even_start = nmf_runs, cell_size, even_start
        super().__init__(
            n_sources,
            sample_rate=RATE,
            n_fft=STFT.n_fft,
            hop_length=STFT.hop_length,
            loss=loss,
            steps=steps,
            learning_rate=learning_rate,
            noise_learning_rate=noise_learning_rate,
            mask_learning_rate=mask_learning_rate,
            dynamic_from=dynamic_from,
            dynamic_until=dynamic_until,
            temporal_noise=temporal_noise,
            dynamic_noise=dynamic_noise,
            abrupt_change=abrupt_change,
            masks_1d=masks_1d,
            non_zero_loss=non_zero_loss,
            mask_power=1.0,
        )

    def new_model(self, magnitudes: Tensor) -> "RefinedModel":
        ensemble, masks = Ensemble.of(magnitudes, self.nmf_runs), None
        if not self.even_start:
            masks = refine(ensemble.masks(len(self.sources)), ensemble.bands.magnitudes)
        return self.model_from(magnitudes, ensemble, masks)

    def placeholder_model(self, frames: int = 4) -> "RefinedModel":
        """Only its shapes matter, so it skips the vote."""
        with seeded(0):
            magnitudes = torch.rand(self.stft.bins, frames)
            return self.model_from(magnitudes, Ensemble.of(magnitudes, runs=1, steps=1), None)

    def model_from(
        self, magnitudes: Tensor, ensemble: Ensemble, masks: Tensor | None
    ) -> "RefinedModel":
        """Generators that start at some masks, `(source, row, frame)`, of the ensemble's rows."""
        return RefinedModel(
            magnitudes, self.settings, ensemble, masks, self.cell_size, self.learning_rates
        )


class RefinedModel(MixtureModel):
    """Each source is its initial value times a generated correction. Masks are plain logits."""

    log_start: Tensor
    smoothness: Tensor
    marks: Tensor | None = None

    def __init__(
        self,
        magnitudes: Tensor,
        settings: FitSettings,
        ensemble: Ensemble,
        masks: Tensor | None,
        cell_size: tuple[int, int],
        learning_rates: tuple[float, float, float],
    ) -> None:
        mixture, count = ensemble.bands.magnitudes, settings.n_sources
        super().__init__(mixture[None], settings)
        self.ensemble, self.magnitudes, self.learning_rates = ensemble, magnitudes, learning_rates
        start = mixture.mean(dim=-1, keepdim=True).expand(count, *mixture.shape) / count
        if masks is not None:
            start = masks.clamp_min(1e-3) * mixture
        self.register_buffer("log_start", start.log())
        # Along each axis, the source that is the smoother there is asked to be smoother still.
        steps = [start.diff(dim=dim).abs().sum(dim=(1, 2)) for dim in (-2, -1)]
        roughness = (torch.stack(steps) / start.sum(dim=(1, 2)) + 1e-6).log()
        self.register_buffer("smoothness", (roughness.mean(dim=1, keepdim=True) - roughness).exp())
        self.generators = nn.ModuleList(
            ResidualGenerator(mixture.shape, cell_size, conditions=count) for _ in range(count)
        )
        rows, frames = mixture.shape
        shape = count, 1, 1 if settings.masks_1d else rows, frames
        self.logits = nn.Parameter(torch.full(shape, OPEN_MASK))

    def forward(self, alpha: float) -> tuple[Tensor, Tensor]:
        starts = (self.log_start.exp() + 0.1).log() / 2
        corrections = torch.stack([generator(alpha, starts) for generator in self.generators])
        return (self.log_start + corrections).clamp_max(12).exp()[:, None], self.logits.sigmoid()

    def continuity_weights(self) -> Smoothness:
        return self.smoothness.unbind(dim=1)

    def loss_terms(self) -> dict[str, Tensor]:
        terms = super().loss_terms()
        if self.marks is not None:
            terms["activation"] = activation_loss(self.logits.sigmoid(), self.marks)
            terms["deactivation"] = deactivation_loss(self.logits.sigmoid(), self.marks)
        return terms

    @torch.no_grad()
    def mark(self, marks: Tensor) -> None:
        """Apply `(source, frame)` marks from now on: -1 where silent, and 1 where active.

        Equation 10 alone would correct only the marked frames, and slowly. So the initial sources
        and the masks are first changed to agree with the marks.
        """
        masks = corrected(self.log_start.softmax(dim=0), self.ensemble, marks)
        self.log_start = (masks * self.mixture[0] + 1e-12).log()
        self.marks = marks[:, None, None]
        self.logits.copy_(torch.where(self.marks == 0, self.logits, OPEN_MASK * self.marks))

    def parameter_groups(self) -> ParameterGroups:
        groups = *weights_by_role(self.generators), [self.logits]
        return list(zip(groups, self.learning_rates, strict=True))

    def to_magnitudes(self, estimates: Tensor) -> Tensor:
        masks = ratio_masks(estimates[:, 0], SHARPENING)
        return self.ensemble.bands.spread(masks) * self.magnitudes
