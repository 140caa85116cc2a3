"""Deep Audio Prior as published: two U-Nets per source, on segments of half a second."""

from collections.abc import Iterator, Mapping
from itertools import islice

import torch
from einops import rearrange, reduce
from torch import Tensor, nn

from lightning_sep.audio.stft import Stft
from lightning_sep.errors import require_positive
from lightning_sep.methods.dap.fitter import MixtureFitter
from lightning_sep.methods.dap.losses import TotalLoss
from lightning_sep.methods.dap.model import FitSettings, MixtureModel, ParameterGroups
from lightning_sep.methods.dap.noise import InputNoise, NoiseSchedule
from lightning_sep.methods.dap.unet import UNet
from lightning_sep.storage.specs import configurable

SEGMENT_FRAMES = 32


@configurable
class DAP(MixtureFitter):
    """Deep Audio Prior as its authors ran it. It needs a GPU to be practical.

    Args:
        n_sources: How many sources to find. By default, as many as the data has, or else 2.
        network: The architecture of every source generator and mask generator.
        steps: How many steps the fit of each mixture takes.
        dynamic_from: T1 of equation 6, the step at which dynamic noise starts.
        dynamic_until: T2, the step from which the noise is wholly dynamic.
        temporal_noise: False for the paper's ablation "w/o TN".
        dynamic_noise: False for "w/o DN".
        abrupt_change: False for "w/o AC".
        masks_1d: False for "w/o 1D".
        non_zero_loss: False for "w/o NZ".
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        loss: The terms of the loss, and their weights.
        learning_rate: Adam's learning rate, for all generators.
    """

    name = "dap-paper"

    def __init__(
        self,
        n_sources: int | None = None,
        sample_rate: int = 11_000,
        n_fft: int = 1022,
        hop_length: int = 172,
        *,
        network: UNet = UNet(),
        loss: TotalLoss = TotalLoss(),
        steps: int = 5000,
        learning_rate: float = 3e-4,
        dynamic_from: int = 2000,
        dynamic_until: int = 4000,
        temporal_noise: bool = True,
        dynamic_noise: bool = True,
        abrupt_change: bool = True,
        masks_1d: bool = True,
        non_zero_loss: bool = True,
    ) -> None:
        schedule = NoiseSchedule(
            dynamic_from, dynamic_until, temporal_noise, dynamic_noise, abrupt_change
        )
        stft = Stft(n_fft, hop_length)
        super().__init__(
            n_sources, sample_rate, stft, steps, schedule, loss, masks_1d, non_zero_loss
        )
        require_positive(learning_rate=learning_rate)
        network.check_size(stft.bins, SEGMENT_FRAMES)
        self.build_network, self.learning_rate = network.build, learning_rate
        self.model = self.placeholder_model()

    def new_model(self, magnitudes: Tensor) -> "UNetModel":
        networks = (self.build_network() for _ in range(2 * len(self.sources)))
        return UNetModel(magnitudes, self.settings, networks, self.learning_rate)

    def frames_in(self, state_dict: Mapping[str, Tensor]) -> int:
        return SEGMENT_FRAMES * state_dict["model.mask_noise"].shape[1]


class UNetModel(MixtureModel):
    """Figure 1: a source generator S_i and a mask generator M_i per source, with no shared weights.

    Args:
        magnitudes: The mixture's, `(freq, frame)`.
        networks: The S_i, and then the M_i.
    """

    mask_noise: Tensor

    def __init__(
        self,
        magnitudes: Tensor,
        settings: FitSettings,
        networks: Iterator[nn.Module],
        learning_rate: float,
    ) -> None:
        frames, count, segments = magnitudes.shape[-1], settings.n_sources, to_segments(magnitudes)
        super().__init__(segments, settings)
        self.frames, self.learning_rate = frames, learning_rate
        shape = (count, len(segments), 1, *segments.shape[1:])
        self.noise = InputNoise(shape, axis=1)
        # The authors' g_1 and g_2 are U(0, 1) / 20 and U(0, 1) / 30.
        scales = 20 + 10 * torch.arange(count).reshape(-1, 1, 1, 1, 1)
        self.register_buffer("mask_noise", torch.rand(shape) / scales)
        self.source_networks = nn.ModuleList(islice(networks, count))
        self.mask_networks = nn.ModuleList(networks)

    def forward(self, alpha: float) -> tuple[Tensor, Tensor]:
        sources = _run_each(self.source_networks, self.noise(alpha)).relu()
        logits = _run_each(self.mask_networks, self.mask_noise)
        if self.settings.masks_1d:  # Section 2.2. The authors' code takes the mean, not the max.
            logits = logits.mean(dim=-2, keepdim=True)
        return sources, logits.sigmoid()

    def parameter_groups(self) -> ParameterGroups:
        return [(list(self.parameters()), self.learning_rate)]

    def to_magnitudes(self, estimates: Tensor) -> Tensor:
        return from_segments(estimates)[..., : self.frames]

    def after_step(self, optimizer: torch.optim.Optimizer) -> None:
        """The authors' restart: reinitialise if every segment has a source near zero."""
        levels = reduce(self.latest, "source segment freq frame -> source segment", "mean")
        if (-levels.amin(dim=0)).exp().mean() >= 0.999:
            for layer in self.modules():
                if isinstance(layer, nn.Conv2d | nn.BatchNorm2d):
                    layer.reset_parameters()
            optimizer.state.clear()


def to_segments(values: Tensor) -> Tensor:
    """Map `(..., freq, frame)` to `(..., segment, freq, frame)`, looping to fill the last."""
    frames = values.shape[-1]
    looped = torch.arange(frames + -frames % SEGMENT_FRAMES, device=values.device) % frames
    pattern = "... freq (segment frame) -> ... segment freq frame"
    return rearrange(values[..., looped], pattern, frame=SEGMENT_FRAMES)


def from_segments(segments: Tensor) -> Tensor:
    """Undo `to_segments`, but keep the looped frames."""
    return rearrange(segments, "... segment freq frame -> ... freq (segment frame)")


def _run_each(networks: nn.ModuleList, inputs: Tensor) -> Tensor:
    outputs = [network(noise) for network, noise in zip(networks, inputs, strict=True)]
    return torch.stack(outputs)[:, :, 0].float()
