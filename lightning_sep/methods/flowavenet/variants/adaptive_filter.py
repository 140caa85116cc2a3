"""Our flow: one coupling per scale, which predicts its samples with an adaptive filter.

A small WaveNet cannot find a tone under strong noise, though one Fourier transform can. So each
coupling looks at the spectrum of the samples that it keeps, and chooses the bins to pass.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.errors import require_positive
from lightning_sep.methods.flowavenet.flow import WaveformFlow
from lightning_sep.methods.flowavenet.sigma import SIGMA_FEATURES, sigma_embedding
from lightning_sep.methods.flowavenet.variants.frames import frame_spectra, overlap_add
from lightning_sep.methods.flowavenet.variants.wavetable import Wavetable
from lightning_sep.nn.flows import Chain, Coupling, Flow, Split, Squeeze, Squeezed
from lightning_sep.nn.wavenet import WaveNet

FRAME = 8
"""How many samples a WaveNet takes as the channels of one step."""
SUBHARMONICS = range(2, 8)
SCATTERED_FRACTIONS = (1, 1 / 3, 1 / 9, 1 / 27, 0)
FILTER_CHANNELS = 12


class AdaptiveFilterFlow(WaveformFlow):
    """Ours: each block predicts the odd samples from the even ones, which pass to the next block.

    Halving further would alias, so the remaining samples are subsampled at pseudo-random positions
    instead. It is always conditioned on sigma.

    Args:
        n_fft: The samples that a filter transforms at once, at the full rate.
    """

    n_fft: int = 2048

    def check(self) -> None:
        super().check()
        require_positive(n_fft=self.n_fft)

    @property
    def length_multiple(self) -> int:
        return FRAME * super().length_multiple

    def create_layers(self, n_sources: int, noise_conditional: bool = True) -> None:
        n_fft = self.n_fft
        flow: Flow = Chain(
            Scattered(n_sources, n_fft >> self.n_blocks, kept, reached)
            for reached, kept in pairwise(SCATTERED_FRACTIONS)
        )
        for block in reversed(range(1, self.n_blocks + 1)):
            network = Interpolator(n_sources, n_fft >> block, self.hidden_channels, self.dilations)
            flow = Squeezed(Chain([Coupling(network), Split(flow)]))
        self.squeeze, self.flow = Squeeze(), flow.get_submodule("flow")  # type: ignore[assignment]


class Interpolator(nn.Module):
    """Maps even samples to the mean and log-scale of the odd ones, on the channel axis."""

    def __init__(self, groups: int, n_fft: int, hidden: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.filter = AdaptiveFilter(groups, n_fft, advance=0.5)
        self.wavenet = WaveNet(
            groups, 2 * FRAME, 2 * FRAME, hidden, 3, dilations, conditions=SIGMA_FEATURES
        )
        self.log_scale = LogScale(groups)

    def forward(self, even: Tensor, sigma: Tensor) -> Tensor:
        filtered = self.filter(even, sigma)
        both = torch.cat([even / (sigma[..., None, None] ** 2 + 0.4).sqrt(), 2 * filtered], dim=2)
        flat, framed = "batch group signal (step offset)", "batch group (signal offset) step"
        outputs = self.wavenet(
            rearrange(both, f"{flat} -> {framed}", offset=FRAME), sigma_embedding(sigma)
        )
        shift, log_scale = rearrange(
            outputs.to(even.dtype), f"{framed} -> {flat}", offset=FRAME
        ).chunk(2, 2)
        return torch.cat([filtered + shift, self.log_scale(sigma, log_scale)], dim=2)


class Scattered(Flow):
    """A coupling between pseudo-random subsets of the samples.

    Args:
        kept: The fraction of all samples that it keeps, and predicts the others from.
        reached: The fraction that it takes. It transforms those of them that it does not keep.
    """

    ranks: Tensor

    def __init__(self, groups: int, n_fft: int, kept: float, reached: float) -> None:
        super().__init__()
        self.kept, self.reached = kept, reached
        self.filter = AdaptiveFilter(groups, n_fft, advance=0.0) if kept else None
        self.log_scale = LogScale(groups, start=0.05 if kept else 0.4)
        self.register_buffer("ranks", torch.tensor(np.random.RandomState(0).permutation(512)) / 512)

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        shift, log_scale = self._predict(x, condition)
        return (x - shift) * (-log_scale).exp(), -log_scale.sum(dim=(2, 3))

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        shift, log_scale = self._predict(z, condition)
        return z * log_scale.exp() + shift, log_scale.sum(dim=(2, 3))

    def _predict(self, x: Tensor, sigma: Tensor | None) -> tuple[Tensor, Tensor]:
        assert sigma is not None
        ranks = self.ranks.repeat(x.shape[-1] // len(self.ranks) + 1)[: x.shape[-1]]
        changed = (ranks >= self.kept) & (ranks < self.reached)
        shift = torch.zeros_like(x)
        if self.filter:
            shift = self.filter(x * (ranks < self.kept) / self.kept, sigma, self.kept)
        return shift * changed, self.log_scale(sigma).expand_as(x) * changed


class LogScale(nn.Module):
    """The log-scale of a prediction: its variance is the noise's plus a learned one."""

    def __init__(self, groups: int, start: float = 0.02) -> None:
        super().__init__()
        self.start, self.from_sigma = start, nn.Linear(SIGMA_FEATURES, groups)
        for weights in self.parameters():
            nn.init.zeros_(weights)

    def forward(self, sigma: Tensor, by_sample: Tensor | float = 0.0) -> Tensor:
        logit = 3 * self.from_sigma(sigma_embedding(sigma)).to(sigma)[..., None, None] + by_sample
        return (sigma[..., None, None] ** 2 + self.start * logit.clamp_max(6).exp()).log() / 2


class AdaptiveFilter(nn.Module):
    """Filters `(batch, group, 1, time)` by gains that a network predicts from its mean spectrum.

    The network is the same at every bin. It sees the bin's level, its neighbours', those at the
    bin's subharmonics, and a summary of all bins.

    Args:
        advance: How far ahead the output lies, in samples.
    """

    def __init__(self, groups: int, n_fft: int, advance: float) -> None:
        super().__init__()
        self.hop_length, self.advance, width = max(n_fft // 2, 1), advance, FILTER_CHANNELS
        self.first = _Dense(groups, 10 + len(SUBHARMONICS), width)
        self.second, self.summary = _Dense(groups, width, width), _Dense(groups, width, width)
        self.last = _Dense(groups, width, 1, gain=0.1)
        self.biases = nn.Linear(SIGMA_FEATURES, groups * 2 * width)
        self.wavetable = Wavetable(groups)

    def forward(self, x: Tensor, sigma: Tensor, density: float = 1.0) -> Tensor:
        hop_length = self.hop_length
        spectra, power = frame_spectra(x[:, :, 0], hop_length)
        gains = self._gains(
            power, sigma, noise_power=3 / hop_length * sigma[..., None] ** 2 / density
        )
        turns = torch.linspace(
            0, math.pi * self.advance, hop_length + 1, dtype=x.dtype, device=x.device
        )
        spectra = spectra * torch.polar(torch.ones_like(turns), turns)
        passed = overlap_add(spectra * gains.to(x.dtype)[:, :, None], x.shape[-1])
        return (passed + self.wavetable(spectra, power, sigma, x.shape[-1]))[:, :, None]

    def _gains(self, power: Tensor, sigma: Tensor, noise_power: Tensor) -> Tensor:
        """Map the squared amplitudes of `(batch, group, freq)` bins to their gains."""
        bins = torch.arange(power.shape[-1], device=power.device)
        amplitude = (power + 1e-6).sqrt()
        relative = amplitude / amplitude.amax(dim=-1, keepdim=True)
        own = pad(
            torch.stack([2 * amplitude, (power / noise_power).log1p() / 3, relative], 2), (1, 1)
        )
        below = torch.cat([(bins + divisor // 2) // divisor for divisor in SUBHARMONICS])
        features = [
            *(own[..., start : start + len(bins)] for start in range(3)),
            relative.square().index_select(-1, below).unflatten(-1, (-1, len(bins))),
            (bins.to(power).log1p() / 3 - 1).expand_as(power).unsqueeze(2),
        ]
        pattern = "batch (group layer channel) -> layer batch group channel 1"
        biases = self.biases(sigma_embedding(sigma))
        first, second = rearrange(biases, pattern, layer=2, channel=FILTER_CHANNELS)
        hidden = silu(self.first(torch.cat(features, dim=2)) + first)
        second = second + self.summary(hidden.amax(dim=-1, keepdim=True))
        return 1.5 * (3 * self.last(silu(self.second(hidden) + second))[:, :, 0] - 3).sigmoid()


class _Dense(nn.Module):
    """A linear layer for each group, on the channels of `(batch, group, channel, freq)`."""

    def __init__(self, groups: int, inputs: int, outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(gain * torch.randn(groups, outputs, inputs) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(groups, outputs, 1))

    def forward(self, x: Tensor) -> Tensor:
        return self.weight @ x + self.bias
