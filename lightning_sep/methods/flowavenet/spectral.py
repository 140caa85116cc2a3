"""Our flow: one coupling a scale, which predicts its samples through a filter that it adapts.

A small WaveNet cannot find a tone under strong noise, though one Fourier transform can. So each
coupling looks at the spectrum of the samples that it keeps, and chooses the bins to believe.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.methods.flowavenet.frames import frame_spectra, overlap_add
from lightning_sep.methods.flowavenet.levels import LEVEL_FEATURES, level_features
from lightning_sep.methods.flowavenet.overtones import Wavetable
from lightning_sep.nn.flows import Chain, Coupling, Flow, Split, Squeezed
from lightning_sep.nn.wavenet import WaveNet

FRAME = 8
"""How many samples a WaveNet takes as the channels of one step."""
SUBHARMONICS = range(2, 8)
SCATTERED_SHARES = (1, 1 / 3, 1 / 9, 1 / 27, 0)
FILTER_CHANNELS = 12


def build_spectral(
    groups: int, blocks: int, window: int, hidden: int, dilations: Sequence[int]
) -> Flow:
    """A flow on `(batch, group, 1, time)`, where `FRAME * 2 ** blocks` divides `time`.

    Each block predicts the odd samples from the even ones, which go on. Halving further would
    alias, so what is left is thinned at scattered places instead.
    """
    shares = zip(SCATTERED_SHARES[1:], SCATTERED_SHARES, strict=False)
    flow: Flow = Chain(Scattered(groups, window >> blocks, *pair) for pair in shares)
    for block in reversed(range(1, blocks + 1)):
        network = Interpolator(groups, window >> block, hidden, dilations)
        flow = Squeezed(Chain([Coupling(network), Split(flow)]))
    return flow


class Interpolator(nn.Module):
    """Maps even samples to the mean and log-deviation of the odd ones, on the channel axis."""

    def __init__(self, groups: int, window: int, hidden: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.filter = AdaptiveFilter(groups, window, advance=0.5)
        self.wavenet = WaveNet(
            groups, 2 * FRAME, 2 * FRAME, hidden, 3, dilations, conditions=LEVEL_FEATURES
        )
        self.doubt = Doubt(groups)

    def forward(self, even: Tensor, noise: Tensor) -> Tensor:
        filtered = self.filter(even, noise)
        both = torch.cat([even / (noise[..., None, None] ** 2 + 0.4).sqrt(), 2 * filtered], dim=2)
        flat, framed = "batch group kind (step place)", "batch group (kind place) step"
        outputs = self.wavenet(
            rearrange(both, f"{flat} -> {framed}", place=FRAME), level_features(noise)
        )
        shift, doubt = rearrange(outputs.to(even.dtype), f"{framed} -> {flat}", place=FRAME).chunk(
            2, 2
        )
        return torch.cat([filtered + shift, self.doubt(noise, doubt)], dim=2)


class Scattered(Flow):
    """A coupling between scattered places: `kept` of them all predict the rest of `reached`."""

    ranks: Tensor

    def __init__(self, groups: int, window: int, kept: float, reached: float) -> None:
        super().__init__()
        self.kept, self.reached = kept, reached
        self.filter = AdaptiveFilter(groups, window, advance=0.0) if kept else None
        self.doubt = Doubt(groups, start=0.05 if kept else 0.4)
        self.register_buffer("ranks", torch.tensor(np.random.RandomState(0).permutation(512) / 512))

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        shift, log_scale = self._predict(x, condition)
        return (x - shift) * (-log_scale).exp(), -log_scale.sum(dim=(2, 3))

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        shift, log_scale = self._predict(z, condition)
        return z * log_scale.exp() + shift, log_scale.sum(dim=(2, 3))

    def _predict(self, x: Tensor, noise: Tensor | None) -> tuple[Tensor, Tensor]:
        assert noise is not None
        ranks = self.ranks.repeat(x.shape[-1] // len(self.ranks) + 1)[: x.shape[-1]]
        changed = (ranks >= self.kept) & (ranks < self.reached)
        shift = torch.zeros_like(x)
        if self.filter:
            shift = self.filter(x * (ranks < self.kept) / self.kept, noise, self.kept)
        return shift * changed, self.doubt(noise).expand_as(x) * changed


class Doubt(nn.Module):
    """The log-deviation of a prediction: that of the noise, and a learned one of its own."""

    def __init__(self, groups: int, start: float = 0.02) -> None:
        super().__init__()
        self.start, self.by_level = start, nn.Linear(LEVEL_FEATURES, groups)
        for weights in self.parameters():
            nn.init.zeros_(weights)

    def forward(self, noise: Tensor, by_sample: Tensor | float = 0.0) -> Tensor:
        logit = 3 * self.by_level(level_features(noise)).to(noise)[..., None, None] + by_sample
        return (noise[..., None, None] ** 2 + self.start * logit.clamp_max(6).exp()).log() / 2


class AdaptiveFilter(nn.Module):
    """Filters `(batch, group, 1, time)` by gains that a network reads off its mean spectrum.

    The network is the same at every bin. It sees the bin's level, its neighbours', those at the
    bin's subharmonics, and a summary of all bins.

    Args:
        advance: How far ahead the output lies, in samples.
    """

    def __init__(self, groups: int, window: int, advance: float) -> None:
        super().__init__()
        self.hop, self.advance, width = max(window // 2, 1), advance, FILTER_CHANNELS
        self.first = _Dense(groups, 10 + len(SUBHARMONICS), width)
        self.second, self.summary = _Dense(groups, width, width), _Dense(groups, width, width)
        self.last = _Dense(groups, width, 1, gain=0.1)
        self.biases = nn.Linear(LEVEL_FEATURES, groups * 2 * width)
        self.wavetable = Wavetable(groups)

    def forward(self, x: Tensor, noise: Tensor, density: float = 1.0) -> Tensor:
        hop = self.hop
        spectra, power = frame_spectra(x[:, :, 0], hop)
        gains = self._gains(power, noise, floor=3 / hop * noise[..., None] ** 2 / density)
        turns = torch.linspace(0, math.pi * self.advance, hop + 1, dtype=x.dtype, device=x.device)
        spectra = spectra * torch.polar(torch.ones_like(turns), turns)
        passed = overlap_add(spectra * gains.to(x.dtype)[:, :, None], x.shape[-1])
        return (passed + self.wavetable(spectra, power, noise, x.shape[-1]))[:, :, None]

    def _gains(self, power: Tensor, noise: Tensor, floor: Tensor) -> Tensor:
        """Map the squared amplitudes of `(batch, group, freq)` bins to their gains."""
        bins = torch.arange(power.shape[-1], device=power.device)
        amplitude = (power + 1e-6).sqrt()
        relative = amplitude / amplitude.amax(dim=-1, keepdim=True)
        own = pad(torch.stack([2 * amplitude, (power / floor).log1p() / 3, relative], 2), (1, 1))
        below = torch.cat([(bins + divisor // 2) // divisor for divisor in SUBHARMONICS])
        features = [
            *(own[..., start : start + len(bins)] for start in range(3)),
            relative.square().index_select(-1, below).unflatten(-1, (-1, len(bins))),
            (bins.to(power).log1p() / 3 - 1).expand_as(power).unsqueeze(2),
        ]
        pattern = "batch (group layer channel) -> layer batch group channel 1"
        biases = self.biases(level_features(noise))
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
