"""Our recipe: the paper's model and losses, on small generators that start from a cheap split."""

from typing import Literal

import torch
from torch import Tensor, nn

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.blind.bands import RATE, STFT
from lightning_sep.blind.ensemble import RUNS, SHARPENING, Ensemble
from lightning_sep.blind.hints import corrected
from lightning_sep.blind.refinement import refine
from lightning_sep.errors import require_positive
from lightning_sep.methods.dap import losses
from lightning_sep.methods.dap.fit import Fit, LossWeights
from lightning_sep.methods.dap.generator import SourceGenerator, weights_by_role
from lightning_sep.methods.dap.module import MixtureFitter
from lightning_sep.methods.dap.noise import Schedule
from lightning_sep.nn.divergences import generalised_kl

KL_FLOOR = 1e-3
OPEN_MASK = 3.0
"""The logit at which every mask starts."""


class DeepAudioPrior(MixtureFitter):
    """Deep Audio Prior in seconds, on a CPU. `docs/dap.md` says what each change buys.

    Args:
        n_sources: How many sources to find. By default, as many as the data has, or else 2.
        start: `vote` starts each source from the default method's masks, and `noise` from an
            even share of the mixture's mean spectrum.
        runs: How many runs of NMF vote.
        grain: The rows and the frames that one cell of a generator's noise spans.
        learning_rate: For the networks.
        noise_learning_rate: For their input.
        mask_learning_rate: For the masks' logits.
        continuity: The weight of the continuity loss, along both time and frequency.
        dynamic_from: The step at which dynamic noise comes in.
        dynamic_until: The step from which the noise is wholly dynamic.
        exclusion: The weight of the exclusion loss.
        binary: The weight of the binary loss, which acts in the last tenth of the steps.
        temporal_noise: False for the paper's ablation "w/o TN".
        dynamic_noise: False for "w/o DN".
        abrupt_change: False for "w/o AC".
        masks_1d: False for "w/o 1D".
        non_zero_loss: False for "w/o NZ".
    """

    name = "dap"

    def __init__(
        self,
        n_sources: int | None = None,
        steps: int = 40,
        start: Literal["vote", "noise"] = "vote",
        runs: int = RUNS,
        grain: tuple[int, int] = (1, 1),
        learning_rate: float = 1e-3,
        noise_learning_rate: float = 0.1,
        mask_learning_rate: float = 0.03,
        continuity: float = 0.04,
        dynamic_from: int = 4,
        dynamic_until: int = 8,
        exclusion: float = 0.0,
        binary: float = 0.0,
        temporal_noise: bool = True,
        dynamic_noise: bool = True,
        abrupt_change: bool = True,
        masks_1d: bool = True,
        non_zero_loss: bool = True,
    ) -> None:
        super().__init__(n_sources, RATE, STFT, steps)
        self.save_hyperparameters()
        require_positive(runs=runs, grain=min(grain), learning_rate=learning_rate)
        self.from_vote, self.runs, self.grain = start == "vote", runs, grain
        self.learning_rates = learning_rate, noise_learning_rate, mask_learning_rate
        self.continuity, self.masks_1d = continuity, masks_1d
        self.schedule = Schedule(
            dynamic_from, dynamic_until, temporal_noise, dynamic_noise, abrupt_change
        )
        self.weights = LossWeights(exclusion, 0.1 * non_zero_loss, binary, steps - steps // 10)

    def new_fit(self, magnitudes: Tensor) -> "FastFit":
        ensemble = Ensemble.of(magnitudes, self.runs)
        if not self.from_vote:
            return FastFit(magnitudes, self, ensemble, None)
        masks = refine(ensemble.masks(len(self.sources)), ensemble.bands.magnitudes)
        return FastFit(magnitudes, self, ensemble, masks)


class FastFit(Fit):
    """Each source is its start, times what its generator draws. The masks are plain logits."""

    log_start: Tensor
    smoothness: Tensor
    marked: Tensor | None = None

    def __init__(
        self, magnitudes: Tensor, recipe: DeepAudioPrior, ensemble: Ensemble, masks: Tensor | None
    ) -> None:
        mixture, count = ensemble.bands.magnitudes, len(recipe.sources)
        super().__init__(mixture[None], recipe.schedule, recipe.weights, recipe.masks_1d)
        self.ensemble, self.magnitudes, self.recipe = ensemble, magnitudes, [recipe]
        start = mixture.mean(dim=-1, keepdim=True).expand(count, *mixture.shape) / count
        if masks is not None:
            start = masks.clamp_min(1e-3) * mixture
        self.register_buffer("log_start", start.log())
        # Along each axis, the source that is the smoother there is asked to be smoother still.
        steps = [start.diff(dim=dim).abs().sum(dim=(1, 2)) for dim in (-2, -1)]
        roughness = (torch.stack(steps) / start.sum(dim=(1, 2)) + 1e-6).log()
        self.register_buffer("smoothness", (roughness.mean(dim=1, keepdim=True) - roughness).exp())
        self.generators = nn.ModuleList(
            SourceGenerator(mixture.shape, recipe.grain, guides=count) for _ in range(count)
        )
        rows, frames = mixture.shape
        shape = count, 1, 1 if recipe.masks_1d else rows, frames
        self.logits = nn.Parameter(torch.full(shape, OPEN_MASK))

    def forward(self, dynamic_share: float) -> tuple[Tensor, Tensor]:
        guides = (self.log_start.exp() + 0.1).log() / 2
        drawn = torch.stack([generator(dynamic_share, guides) for generator in self.generators])
        return (self.log_start + drawn).clamp_max(12).exp()[:, None], self.logits.sigmoid()

    def fit_terms(self, sources: Tensor, estimates: Tensor) -> dict[str, Tensor]:
        # On the masked sources, or a steady source would draw a click with its mask for free.
        steps = [
            weight * losses.continuity(estimate, dim)
            for dim, weights in zip((-2, -1), self.smoothness, strict=True)
            for estimate, weight in zip(estimates, weights, strict=True)
        ]
        terms = {
            "reconstruction": generalised_kl(estimates.sum(dim=0), self.mixture, KL_FLOOR).mean(),
            "continuity": self.recipe[0].continuity * torch.stack(steps).sum(),
        }
        if self.marked is not None:
            terms["activation"] = losses.activation(self.logits.sigmoid(), self.marked)
            terms["deactivation"] = losses.deactivation(self.logits.sigmoid(), self.marked)
        return terms

    @torch.no_grad()
    def mark(self, marked: Tensor) -> None:
        """From here on, heed `(source, frame)` marks: -1 for silent, and 1 for sounds.

        The losses alone would mend only the marked frames, and slowly. So the start and the masks
        first move to where the marks point.
        """
        shares = corrected(self.log_start.softmax(dim=0), self.ensemble, marked)
        self.log_start = (shares * self.mixture[0] + 1e-12).log()
        self.marked = marked[:, None, None]
        self.logits.copy_(torch.where(self.marked == 0, self.logits, OPEN_MASK * self.marked))

    def parameter_groups(self) -> list[tuple[list[nn.Parameter], float]]:
        groups = *weights_by_role(self.generators), [self.logits]
        return list(zip(groups, self.recipe[0].learning_rates, strict=True))

    def as_magnitudes(self, estimates: Tensor) -> Tensor:
        masks = ratio_masks(estimates[:, 0], SHARPENING)
        return self.ensemble.bands.spread(masks) * self.magnitudes
