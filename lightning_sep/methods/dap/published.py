"""The published recipe: two U-Nets a source, on segments of half a second."""

from collections.abc import Sequence

import torch
from einops import rearrange, reduce
from torch import Tensor, nn

from lightning_sep.audio.stft import Stft
from lightning_sep.errors import require_positive
from lightning_sep.methods.dap import losses
from lightning_sep.methods.dap.fit import Fit, LossWeights
from lightning_sep.methods.dap.hourglass import Hourglass
from lightning_sep.methods.dap.module import MixtureFitter
from lightning_sep.methods.dap.noise import InputNoise, Schedule

SEGMENT_FRAMES = 32


class PublishedDeepAudioPrior(MixtureFitter):
    """Deep Audio Prior as its authors ran it. It needs a GPU to be practical.

    Args:
        n_sources: How many sources to find. By default, as many as the data has, or else 2.
        widths: The channels at each scale of the U-Nets.
        dynamic_from: The step at which dynamic noise comes in.
        dynamic_until: The step from which the noise is wholly dynamic.
        binary_from: The step at which the binary loss comes in.
        temporal_noise: False for the paper's ablation "w/o TN".
        dynamic_noise: False for "w/o DN".
        abrupt_change: False for "w/o AC".
        masks_1d: False for "w/o 1D".
        non_zero_loss: False for "w/o NZ".
    """

    name = "dap-paper"

    def __init__(
        self,
        n_sources: int | None = None,
        sample_rate: int = 11_000,
        window: int = 1022,
        hop: int = 172,
        widths: Sequence[int] = (16, 32, 64),
        steps: int = 5000,
        learning_rate: float = 3e-4,
        dynamic_from: int = 2000,
        dynamic_until: int = 4000,
        binary_from: int = 4500,
        temporal_noise: bool = True,
        dynamic_noise: bool = True,
        abrupt_change: bool = True,
        masks_1d: bool = True,
        non_zero_loss: bool = True,
    ) -> None:
        super().__init__(n_sources, sample_rate, Stft(window, hop), steps)
        self.save_hyperparameters()
        require_positive(learning_rate=learning_rate)
        self.widths, self.learning_rate, self.masks_1d = widths, learning_rate, masks_1d
        self.schedule = Schedule(
            dynamic_from, dynamic_until, temporal_noise, dynamic_noise, abrupt_change
        )
        self.weights = LossWeights(1.0, float(non_zero_loss), 0.01, binary_from)

    def new_fit(self, magnitudes: Tensor) -> Fit:
        return PublishedFit(magnitudes, self)


class PublishedFit(Fit):
    """A source network and a mask network for each source, with no shared weights."""

    mask_noise: Tensor

    def __init__(self, magnitudes: Tensor, recipe: PublishedDeepAudioPrior) -> None:
        frames, count = magnitudes.shape[-1], len(recipe.sources)
        looped = torch.arange(frames + -frames % SEGMENT_FRAMES, device=magnitudes.device) % frames
        segments = rearrange(
            magnitudes[:, looped],
            "freq (segment frame) -> segment freq frame",
            frame=SEGMENT_FRAMES,
        )
        super().__init__(segments, recipe.schedule, recipe.weights, recipe.masks_1d)
        self.frames, self.learning_rate = frames, recipe.learning_rate
        shape = (count, len(segments), 1, *segments.shape[1:])
        self.noise = InputNoise(shape, axis=1)
        scales = 20 + 10 * torch.arange(count).reshape(-1, 1, 1, 1, 1)
        self.register_buffer("mask_noise", torch.rand(shape) / scales)
        self.source_networks = nn.ModuleList(Hourglass(recipe.widths) for _ in range(count))
        self.mask_networks = nn.ModuleList(Hourglass(recipe.widths) for _ in range(count))

    def forward(self, dynamic_share: float) -> tuple[Tensor, Tensor]:
        sources = _run_each(self.source_networks, self.noise(dynamic_share)).relu()
        logits = _run_each(self.mask_networks, self.mask_noise)
        return sources, (logits.mean(dim=-2, keepdim=True) if self.masks_1d else logits).sigmoid()

    def fit_terms(self, sources: Tensor, estimates: Tensor) -> dict[str, Tensor]:
        return {
            "reconstruction": (estimates.sum(dim=0) - self.mixture).abs().mean(),
            "continuity": len(sources) * losses.continuity(sources),
        }

    def parameter_groups(self) -> list[tuple[list[nn.Parameter], float]]:
        return [(list(self.parameters()), self.learning_rate)]

    def as_magnitudes(self, estimates: Tensor) -> Tensor:
        joined = rearrange(estimates, "source segment freq frame -> source freq (segment frame)")
        return joined[..., : self.frames]

    def after_step(self, estimates: Tensor) -> None:
        """The authors' rule: if a source has died in every segment, draw all weights again."""
        levels = reduce(estimates, "source segment freq frame -> source segment", "mean")
        if not levels.is_meta and (-levels.amin(dim=0)).exp().mean() >= 0.999:
            for layer in self.modules():
                if isinstance(layer, nn.Conv2d | nn.BatchNorm2d):
                    layer.reset_parameters()
            self.optimizer.state.clear()


def _run_each(networks: nn.ModuleList, inputs: Tensor) -> Tensor:
    outputs = [network(noise) for network, noise in zip(networks, inputs, strict=True)]
    return torch.stack(outputs)[:, :, 0].float()
