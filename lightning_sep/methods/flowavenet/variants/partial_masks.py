"""A network that predicts one mask for each partial of a steady mixture.

A partial's overtones and fundamental tell which source it belongs to, and lie far off in the
spectrum. So each layer joins a bin to those at whole multiples and fractions of its frequency.
"""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.methods.flowavenet.variants.frames import frame_spectra, overlap_add

RATIOS = (2, 3, 4, 5, 1 / 2, 1 / 3, 1 / 4, 1 / 5, 2 / 3, 3 / 2, 3 / 5, 5 / 3)
MESSAGE_CHANNELS = 6
FEATURES = 4


class PartialMasker(nn.Module):
    """Splits `(batch, time)` into `(batch, source, time)`, by one mask for each bin."""

    def __init__(self, sources: int, n_fft: int, hidden: int = 32, layers: int = 3) -> None:
        super().__init__()
        self.hop_length = max(n_fft // 2, 1)
        self.first = nn.Linear(FEATURES + 2 * len(RATIOS), hidden)
        self.layers = nn.ModuleList(_Layer(hidden) for _ in range(layers))
        self.last = nn.Linear(hidden, sources)
        for weights in self.last.parameters():
            nn.init.zeros_(weights)

    def forward(self, mixture: Tensor) -> Tensor:
        spectra, power = frame_spectra(mixture, self.hop_length)
        amplitude = (power + 1e-6).sqrt()
        exact = self._frequencies(mixture, spectra)
        wanted = exact[..., None] * exact.new_tensor(RATIOS)
        related = wanted.round().long().clamp(0, self.hop_length)

        def at_related(values: Tensor) -> Tensor:
            return values.gather(1, related.flatten(1)).view_as(related)

        peak = amplitude.gather(1, exact.round().long().clamp(0, self.hop_length))
        in_tune = 1 / (1 + (4 * (at_related(exact) - wanted)).square())
        own = [
            2 * peak,
            peak.log() / 2 + 1.5,
            (amplitude / peak).clamp_max(2),
            exact.log1p() / 3 - 1,
        ]
        relative = (at_related(peak) / peak[..., None]).log() / 2
        hidden = self.first(torch.cat([torch.stack(own, dim=-1), in_tune, relative], dim=-1))
        for layer in self.layers:
            hidden = hidden + layer(hidden, related, in_tune, power)
        masks = self.last(hidden).to(mixture.dtype).softmax(dim=-1)
        masks = rearrange(masks, "batch freq source -> batch source 1 freq")
        return overlap_add(spectra[:, None] * masks, mixture.shape[-1])

    def _frequencies(self, mixture: Tensor, spectra: Tensor) -> Tensor:
        """The frequency of each bin's partial, in bins, from its phase advance in one sample."""
        delayed, _ = frame_spectra(pad(mixture, (1, -1)), self.hop_length)
        return (spectra * delayed.conj()).sum(dim=1).angle().abs() * self.hop_length / torch.pi


class _Layer(nn.Module):
    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(hidden)
        self.message = nn.Linear(hidden, MESSAGE_CHANNELS)
        self.update = nn.Linear(hidden + MESSAGE_CHANNELS * (len(RATIOS) + 2), hidden)
        self.summary, self.from_summary = nn.Linear(hidden, hidden), nn.Linear(2 * hidden, hidden)
        self.last = nn.Linear(hidden, hidden)

    def forward(self, hidden: Tensor, related: Tensor, in_tune: Tensor, power: Tensor) -> Tensor:
        hidden = self.norm(hidden)
        messages = self.message(hidden)
        offsets = torch.arange(len(hidden), device=hidden.device)[:, None, None] * hidden.shape[1]
        far = messages.flatten(0, 1).index_select(0, (related + offsets).flatten())
        far = (far.view(*related.shape, -1) * in_tune[..., None]).flatten(2)
        updated = self.update(
            torch.cat([hidden, far, messages.roll(1, 1), messages.roll(-1, 1)], -1)
        )
        summaries = silu(self.summary(hidden))
        whole = torch.cat(
            [summaries.amax(dim=1, keepdim=True), power[:, None].to(summaries) @ summaries / 3], -1
        )
        return self.last(silu(updated + self.from_summary(whole)))
