"""Our fast variant: equation 1, fitted from noise by an ensemble of small generators."""

import math
from collections.abc import Mapping
from typing import TypedDict

import torch
from torch import Tensor, nn
from torch.special import entr

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.dap.fitter import MixtureFitter
from lightning_sep.methods.dap.losses import Smoothness, TotalLoss
from lightning_sep.methods.dap.model import FitSettings, MixtureModel, ParameterGroups
from lightning_sep.methods.dap.noise import NoiseSchedule
from lightning_sep.methods.dap.variants.generators import CoarseGenerator, weights_by_role
from lightning_sep.methods.dap.variants.losses import MaskedKLLoss
from lightning_sep.nn.divergences import generalized_kl
from lightning_sep.nn.nmf.voting import in_order_of
from lightning_sep.storage.specs import configurable


class GeneratorShape(TypedDict):
    """The kind of sound that a source generator favours.

    Attributes:
        bins: The frequency bins that one cell of its noise spans.
        frames: The frames that it spans. None is all of them: one spectrum, times the mask.
        continuity: The weights of the continuity loss along frequency and along time.
    """

    bins: int
    frames: int | None
    continuity: tuple[float, float]


class Member(TypedDict):
    """One model of the ensemble.

    Attributes:
        generators: The shape of each source's generator. The list repeats if it is too short.
        bias: Added to the member's score, in bits.
    """

    generators: list[GeneratorShape]
    bias: float


HARMONIC = GeneratorShape(bins=1, frames=4, continuity=(0.0, 0.9))
PERCUSSIVE = GeneratorShape(bins=8, frames=1, continuity=(0.3, 0.0))
INTERMEDIATE = GeneratorShape(bins=2, frames=2, continuity=(0.1, 0.3))
SUSTAINED = GeneratorShape(bins=1, frames=12, continuity=(0.0, 0.9))
BROADBAND = GeneratorShape(bins=16, frames=1, continuity=(0.3, 0.0))
STATIONARY = GeneratorShape(bins=1, frames=None, continuity=(0.0, 0.0))
ENVELOPE = GeneratorShape(bins=8, frames=None, continuity=(0.0, 0.0))
ENSEMBLE = [
    Member(generators=[HARMONIC, PERCUSSIVE, INTERMEDIATE], bias=0.1),
    Member(generators=[SUSTAINED, BROADBAND, INTERMEDIATE], bias=0.1),
    Member(generators=[STATIONARY, BROADBAND], bias=0.03),
    Member(generators=[STATIONARY], bias=0.0),
    Member(generators=[ENVELOPE], bias=0.0),
]
SOFTMAX_TEMPERATURE_BITS = 0.1
BALANCE_WEIGHT = 0.4
"""The reward for sources of equal power. At 1, the score would be a mutual information, which
prefers a wrong even split to the right one when a source is quiet."""
MIN_BALANCE_BITS = 0.4
"""Below this, a source is over 10 dB down. The other may hold both, so this is penalised."""


@configurable
class GeneratorEnsemble(MixtureFitter):
    """Our variant of `DAP`, with small generators. `docs/dap.md` lists how it differs.

    Args:
        n_sources: How many sources to find. By default, as many as the data has, or else 2.
        ensemble: The models that are fitted side by side, and whose masks are then averaged.
        steps: How many steps the fit of each mixture takes.
        learning_rate: Adam's learning rate for the generators' networks.
        noise_learning_rate: The one for the offset of their input, and for their mean spectra.
        mask_learning_rate: The one for the masks' logits.
        dynamic_from: T1 of equation 6, the step at which dynamic noise starts.
        dynamic_until: T2, the step from which the noise is wholly dynamic.
        temporal_noise: False for the paper's ablation "w/o TN".
        dynamic_noise: False for "w/o DN".
        abrupt_change: False for "w/o AC".
        masks_1d: False for "w/o 1D".
        non_zero_loss: False for "w/o NZ".
        mask_power: Averaging blurs the masks, and this power sharpens them again.
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        loss: The terms of the loss, and their weights.
    """

    name = "generator-ensemble"

    def __init__(
        self,
        n_sources: int | None = None,
        *,
        sample_rate: int = 11_000,
        n_fft: int = 1024,
        hop_length: int = 256,
        ensemble: list[Member] = ENSEMBLE,
        loss: TotalLoss = MaskedKLLoss(),
        steps: int = 120,
        learning_rate: float = 0.01,
        noise_learning_rate: float = 0.08,
        mask_learning_rate: float = 0.25,
        dynamic_from: int = 20,
        dynamic_until: int = 40,
        temporal_noise: bool = True,
        dynamic_noise: bool = True,
        abrupt_change: bool = True,
        masks_1d: bool = True,
        non_zero_loss: bool = True,
        mask_power: float = 1.4,
    ) -> None:
        schedule = NoiseSchedule(
            dynamic_from, dynamic_until, temporal_noise, dynamic_noise, abrupt_change
        )
        stft = Stft(n_fft, hop_length)
        super().__init__(
            n_sources, sample_rate, stft, steps, schedule, loss, masks_1d, non_zero_loss
        )
        if not ensemble or not all(member["generators"] for member in ensemble):
            raise InputError("ensemble: a list is empty; give each member at least one generator")
        require_positive(learning_rate=learning_rate, mask_power=mask_power)
        for member in ensemble:
            for shape in member["generators"]:
                frames = 1 if shape["frames"] is None else shape["frames"]
                require_positive(bins=shape["bins"], frames=frames)
        self.ensemble, self.mask_power = ensemble, mask_power
        self.learning_rates = learning_rate, noise_learning_rate, mask_learning_rate
        self.model = self.placeholder_model()

    def new_model(self, magnitudes: Tensor) -> MixtureModel:
        return EnsembleModel(magnitudes, self.settings, self.ensemble, self.learning_rates)

    def frames_in(self, state_dict: Mapping[str, Tensor]) -> int:
        return state_dict["model.logits"].shape[-1]


class EnsembleModel(MixtureModel):
    """Several models at once, along the axis of segments. The masks are plain logits."""

    log_spectrum: Tensor
    biases: Tensor

    def __init__(
        self,
        magnitudes: Tensor,
        settings: FitSettings,
        members: list[Member],
        learning_rates: tuple[float, float, float],
    ) -> None:
        self.scale = magnitudes.mean() + 1e-12
        super().__init__(magnitudes[None] / self.scale, settings)
        self.learning_rates, self.shape = learning_rates, (settings.n_sources, len(members))
        shapes = [
            member["generators"][source % len(member["generators"])]
            for source in range(settings.n_sources)
            for member in members
        ]
        bins, frames = magnitudes.shape
        self.generators = nn.ModuleList(
            CoarseGenerator((bins, frames), (shape["bins"], shape["frames"] or frames))
            for shape in shapes
        )
        rows = 1 if settings.masks_1d else bins
        self.logits = nn.Parameter(0.1 * torch.randn(*self.shape, rows, frames))
        self.smoothness = [shape["continuity"] for shape in shapes]
        spectrum = self.mixture[0].mean(dim=-1, keepdim=True)
        self.register_buffer("log_spectrum", (spectrum + 1e-3).log(), persistent=False)
        biases = torch.tensor([member["bias"] for member in members])
        self.register_buffer("biases", biases, persistent=False)

    def forward(self, alpha: float) -> tuple[Tensor, Tensor]:
        logs = [generator(alpha) + self.log_spectrum for generator in self.generators]
        sources = [log.clamp_max(12).exp().expand_as(self.mixture[0]) for log in logs]
        return torch.stack(sources).unflatten(0, self.shape), self.logits.sigmoid()

    def continuity_weights(self) -> Smoothness:
        return self.smoothness

    def parameter_groups(self) -> ParameterGroups:
        groups = *weights_by_role(self.generators), [self.logits]
        return list(zip(groups, self.learning_rates, strict=True))

    def to_magnitudes(self, estimates: Tensor) -> Tensor:
        """Average the members' masks, favouring those that are more binary and fit better."""
        masks, mixture = ratio_masks(estimates.transpose(0, 1)), self.mixture[0]
        # One spectrum per source also splits a melody into binary masks, by note, but fits badly.
        divergence = generalized_kl(estimates.sum(dim=0), mixture, 1e-4).mean(dim=(1, 2))
        balance, softness = mask_entropies(masks, mixture)
        reward = BALANCE_WEIGHT * balance - 2 * (MIN_BALANCE_BITS - balance).relu()
        scores = reward - softness - divergence.clamp_min(1e-9).log() / 5 + self.biases
        weights = (scores / SOFTMAX_TEMPERATURE_BITS).softmax(dim=0)
        aligned = in_order_of(masks[weights.argmax()], masks, mixture)
        mean = (weights[:, None, None, None] * aligned).sum(dim=0)
        return mean * estimates.sum(dim=0).mean(dim=0) * self.scale


def mask_entropies(masks: Tensor, magnitudes: Tensor) -> tuple[Tensor, Tensor]:
    """`H(source)` and `H(source | bin)` in bits, for a bin that is drawn in proportion to power.

    The first is 0 if one source takes all, and the second is 0 for binary masks.

    Args:
        masks: `(..., source, freq, frame)`.
        magnitudes: The mixture's, `(freq, frame)`.
    """
    probabilities = magnitudes.square() / (magnitudes.square().sum() + 1e-30)
    of_sources = entr((masks * probabilities).sum(dim=(-2, -1))).sum(dim=-1)
    given_bin = (entr(masks) * probabilities).sum(dim=(-3, -2, -1))
    return of_sources / math.log(2), given_bin / math.log(2)
