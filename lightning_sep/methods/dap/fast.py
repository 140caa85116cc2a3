"""Our recipe: the paper's model and losses, on small generators that each favour a sound."""

from typing import TypedDict

import torch
from torch import Tensor, nn

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.audio.voting import information, vote
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.dap import losses
from lightning_sep.methods.dap.fit import Fit, LossWeights
from lightning_sep.methods.dap.generator import SourceGenerator
from lightning_sep.methods.dap.module import MixtureFitter
from lightning_sep.methods.dap.noise import Schedule
from lightning_sep.nn.divergences import generalised_kl

KL_FLOOR = 1e-4
VOTE_SHARPNESS = 10
"""A start whose masks tell a tenth of a bit more gets `e` times the weight."""


class Kind(TypedDict):
    """The kind of sound that a generator favours.

    Attributes:
        bins: The frequency bins that one cell of its noise spans.
        frames: The frames that it spans. None is all of them: one spectrum, times the mask.
        smooth_in_frequency: The weight of the continuity loss along frequency.
        smooth_in_time: Its weight along time.
    """

    bins: int
    frames: int | None
    smooth_in_frequency: float
    smooth_in_time: float


class Start(TypedDict):
    """One guess at how the sources differ.

    Attributes:
        kinds: The generator of each source in turn. The list repeats if it is too short.
        favour: A head start in the vote, in bits.
    """

    kinds: list[Kind]
    favour: float


STEADY = Kind(bins=1, frames=4, smooth_in_frequency=0.0, smooth_in_time=0.9)
SUDDEN = Kind(bins=8, frames=1, smooth_in_frequency=0.3, smooth_in_time=0.0)
BETWEEN = Kind(bins=2, frames=2, smooth_in_frequency=0.1, smooth_in_time=0.3)
ONE_SPECTRUM = Kind(bins=1, frames=None, smooth_in_frequency=0.0, smooth_in_time=0.0)
STARTS = [
    Start(kinds=[STEADY, SUDDEN, BETWEEN], favour=0.15),
    Start(kinds=[ONE_SPECTRUM], favour=0.0),
]


class DeepAudioPrior(MixtureFitter):
    """Deep Audio Prior in seconds, on a CPU. `docs/dap.md` says what each change buys.

    Args:
        n_sources: How many sources to find. By default, as many as the data has, or else 2.
        starts: The guesses that are fitted side by side, and then vote. By default, a steady
            source against a sudden one, and sources that differ in their spectra.
        learning_rate: For the networks.
        noise_learning_rate: For their input, and for each source's mean spectrum.
        mask_learning_rate: For the masks' logits.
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
    mask_power = 1.4  # A vote blurs the masks, and this sharpens them again.

    def __init__(
        self,
        n_sources: int | None = None,
        sample_rate: int = 11_000,
        window: int = 1024,
        hop: int = 256,
        steps: int = 120,
        starts: list[Start] | None = None,
        learning_rate: float = 0.01,
        noise_learning_rate: float = 0.08,
        mask_learning_rate: float = 0.25,
        dynamic_from: int = 20,
        dynamic_until: int = 40,
        exclusion: float = 0.0,
        binary: float = 0.0,
        temporal_noise: bool = True,
        dynamic_noise: bool = True,
        abrupt_change: bool = True,
        masks_1d: bool = True,
        non_zero_loss: bool = True,
    ) -> None:
        super().__init__(n_sources, sample_rate, Stft(window, hop), steps)
        self.save_hyperparameters()
        self.starts = STARTS if starts is None else starts
        if not self.starts or not all(start["kinds"] for start in self.starts):
            raise InputError("starts: a list is empty; give each start at least one kind")
        require_positive(learning_rate=learning_rate)
        for kind in (kind for start in self.starts for kind in start["kinds"]):
            require_positive(bins=kind["bins"], frames=kind["frames"] or 1)
        self.learning_rates = learning_rate, noise_learning_rate, mask_learning_rate
        self.masks_1d = masks_1d
        self.schedule = Schedule(
            dynamic_from, dynamic_until, temporal_noise, dynamic_noise, abrupt_change
        )
        self.weights = LossWeights(exclusion, 0.1 * non_zero_loss, binary, steps - steps // 10)

    def new_fit(self, magnitudes: Tensor) -> Fit:
        return FastFit(magnitudes, self)


class FastFit(Fit):
    """Several starts at once, along the axis of segments, each with a generator a source.

    The masks are plain logits. No gradient crosses from one start to another.
    """

    def __init__(self, magnitudes: Tensor, recipe: DeepAudioPrior) -> None:
        scale = magnitudes.mean() + 1e-12
        super().__init__(magnitudes[None] / scale, recipe.schedule, recipe.weights, recipe.masks_1d)
        self.scale, self.log_spectrum = scale, (self.mixture[0].mean(-1, keepdim=True) + 1e-3).log()
        self.learning_rates = recipe.learning_rates
        self.favours = [start["favour"] for start in recipe.starts]
        self.shape = len(recipe.sources), len(recipe.starts)
        bins, frames = magnitudes.shape
        self.kinds = [
            start["kinds"][source % len(start["kinds"])]
            for source in range(len(recipe.sources))
            for start in recipe.starts
        ]
        self.generators = nn.ModuleList(
            SourceGenerator(bins, frames, kind["bins"], kind["frames"] or frames)
            for kind in self.kinds
        )
        mask_shape = (*self.shape, 1 if recipe.masks_1d else bins, frames)
        self.logits = nn.Parameter(0.1 * torch.randn(mask_shape))

    def forward(self, dynamic_share: float) -> tuple[Tensor, Tensor]:
        logs = [generator(dynamic_share) + self.log_spectrum for generator in self.generators]
        sources = [log.clamp_max(12).exp().expand_as(self.mixture[0]) for log in logs]
        return torch.stack(sources).unflatten(0, self.shape), self.logits.sigmoid()

    def fit_terms(self, sources: Tensor, estimates: Tensor) -> dict[str, Tensor]:
        # On the masked sources, or a steady source would draw a click with its mask for free.
        steps = [
            weight * losses.continuity(estimate, dim)
            for estimate, kind in zip(estimates.flatten(0, 1), self.kinds, strict=True)
            for dim, weight in ((-2, kind["smooth_in_frequency"]), (-1, kind["smooth_in_time"]))
            if weight
        ]
        return {
            "reconstruction": generalised_kl(estimates.sum(dim=0), self.mixture, KL_FLOOR).mean(),
            "continuity": sum(steps, estimates.new_zeros(())) / len(self.favours),
        }

    def parameter_groups(self) -> list[tuple[list[nn.Parameter], float]]:
        named = list(self.generators.named_parameters())
        groups = (
            [weights for name, weights in named if ".network." in name],
            [weights for name, weights in named if ".network." not in name],
            [self.logits],
        )
        return list(zip(groups, self.learning_rates, strict=True))

    def as_magnitudes(self, estimates: Tensor) -> Tensor:
        """The starts' vote. One counts for more as its masks tell more, and as it fits better."""
        masks, mixture = ratio_masks(estimates.transpose(0, 1)), self.mixture[0]
        # One spectrum a source splits a melody crisply too, by its notes, but it fits it badly.
        misfit = generalised_kl(estimates.sum(dim=0), mixture, KL_FLOOR).mean(dim=(1, 2))
        merit = information(masks, mixture) - misfit / 2 + mixture.new_tensor(self.favours)
        voted = vote(masks, (VOTE_SHARPNESS * merit).softmax(dim=0), mixture)
        return voted * estimates.sum(dim=0).mean(dim=0) * self.scale
