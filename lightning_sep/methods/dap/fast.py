"""Our recipe: the paper's model and losses, on small generators that each favour a kind of sound."""

from collections.abc import Sequence
from itertools import cycle, islice
from math import ceil
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from lightning_sep.audio.stft import Stft
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.dap import losses
from lightning_sep.methods.dap.fit import Fit, LossWeights
from lightning_sep.methods.dap.module import MixtureFitter
from lightning_sep.methods.dap.noise import InputNoise, Schedule
from lightning_sep.nn.divergences import generalised_kl

NOISE_CHANNELS = 4
HIDDEN_CHANNELS = 12


class DeepAudioPrior(MixtureFitter):
    """Deep Audio Prior in seconds, on a CPU. `docs/dap.md` says what each change buys.

    Args:
        n_sources: How many sources to find. By default, as many as the data has, or else 2.
        grains: For each source in turn, the bins and frames that one cell of its noise spans.
        continuity: For each source in turn, the loss's weight along frequency and along time.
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

    def __init__(
        self,
        n_sources: int | None = None,
        sample_rate: int = 11_000,
        window: int = 1024,
        hop: int = 256,
        steps: int = 120,
        grains: Sequence[tuple[int, int]] = ((1, 4), (8, 1), (2, 2)),
        continuity: Sequence[tuple[float, float]] = ((0.0, 0.8), (0.25, 0.0), (0.1, 0.3)),
        learning_rate: float = 0.01,
        noise_learning_rate: float = 0.05,
        mask_learning_rate: float = 0.1,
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
        if not grains or not continuity:
            raise InputError("grains, continuity: one is empty; give each at least one pair")
        require_positive(learning_rate=learning_rate, grains=min(map(min, grains)))
        self.grains = list(islice(cycle(grains), len(self.sources)))
        self.continuity = list(islice(cycle(continuity), len(self.sources)))
        self.learning_rates = learning_rate, noise_learning_rate, mask_learning_rate
        self.masks_1d = masks_1d
        self.schedule = Schedule(
            dynamic_from, dynamic_until, temporal_noise, dynamic_noise, abrupt_change
        )
        self.weights = LossWeights(exclusion, 0.1 * non_zero_loss, binary, steps - steps // 10)

    def new_fit(self, magnitudes: Tensor) -> Fit:
        return FastFit(magnitudes, self)


class SourceGenerator(nn.Module):
    """Decodes coarse noise into a log spectrogram, `(freq, frame)`.

    Each column of the noise is one of the paper's segments. Cells that are long in time make
    tones easy and clicks hard to draw, and cells that are tall in frequency do the opposite.
    """

    def __init__(self, bins: int, frames: int, grain: tuple[int, int]) -> None:
        super().__init__()
        self.size = bins, frames
        shape = (1, NOISE_CHANNELS, ceil(bins / grain[0]), ceil(frames / grain[1]))
        self.noise = InputNoise(shape, axis=-1)
        self.offset = nn.Parameter(torch.zeros(shape))
        self.spectrum = nn.Parameter(torch.zeros(bins, 1))
        self.network = nn.Sequential(
            nn.Conv2d(NOISE_CHANNELS, HIDDEN_CHANNELS, 3, padding=1),
            nn.LeakyReLU(0.2),
            nn.Conv2d(HIDDEN_CHANNELS, 1, 1),
        )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, dynamic_share: float) -> Tensor:
        noise = self.noise(dynamic_share) - 0.5 + dynamic_share * self.offset
        coarse = self.network(noise)[0].float()
        bins, frames = self.size
        # One axis at a time: the backward pass of bilinear interpolation is slow on a CPU.
        if coarse.shape[-2] != bins:
            coarse = interpolate(coarse.mT, bins, mode="linear").mT
        if coarse.shape[-1] != frames:
            coarse = interpolate(coarse, frames, mode="linear")
        return coarse[0] + self.spectrum


class FastFit(Fit):
    """A generator for each source, and plain logits for the masks. It has one segment."""

    def __init__(self, magnitudes: Tensor, recipe: DeepAudioPrior) -> None:
        scale = magnitudes.mean() + 1e-12
        super().__init__(magnitudes[None] / scale, recipe.schedule, recipe.weights, recipe.masks_1d)
        self.scale, self.log_spectrum = scale, (self.mixture.mean(-1, keepdim=True) + 1e-3).log()
        self.continuity, self.learning_rates = recipe.continuity, recipe.learning_rates
        bins, frames = magnitudes.shape
        self.generators = [SourceGenerator(bins, frames, grain) for grain in recipe.grains]
        self.registered = nn.ModuleList(self.generators)
        shape = (len(self.generators), 1, 1 if recipe.masks_1d else bins, frames)
        self.logits = nn.Parameter(0.1 * torch.randn(shape))

    def forward(self, dynamic_share: float) -> tuple[Tensor, Tensor]:
        logs = torch.stack([generator(dynamic_share) for generator in self.generators])
        return (logs[:, None] + self.log_spectrum).clamp_max(12).exp(), self.logits.sigmoid()

    def fit_terms(self, sources: Tensor, estimates: Tensor) -> dict[str, Tensor]:
        # On the masked sources, or a steady source would draw a click with its mask for free.
        steps = [
            weight * losses.continuity(estimate, dim)
            for estimate, weights in zip(estimates, self.continuity, strict=True)
            for dim, weight in zip((-2, -1), weights, strict=True)
            if weight
        ]
        return {
            "reconstruction": generalised_kl(estimates.sum(dim=0), self.mixture, 1e-4).mean(),
            "continuity": sum(steps, estimates.new_zeros(())),
        }

    def parameter_groups(self) -> list[dict[str, Any]]:
        groups = (
            [weights for each in self.generators for weights in each.network.parameters()],
            [weights for each in self.generators for weights in (each.offset, each.spectrum)],
            [self.logits],
        )
        return [
            {"params": group, "lr": rate}
            for group, rate in zip(groups, self.learning_rates, strict=True)
        ]

    def as_magnitudes(self, estimates: Tensor) -> Tensor:
        return estimates[:, 0] * self.scale
