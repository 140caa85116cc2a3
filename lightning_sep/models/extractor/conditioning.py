"""What the extractor knows of a sound from its prompts, and the layers that apply it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from einops import rearrange, reduce
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, normalize, scaled_dot_product_attention

from lightning_sep.nn.local_unet import COARSE_BANDS
from lightning_sep.nn.patch_unet import zero_linear
from lightning_sep.nn.precision import full_precision, in_full_precision

N_HEADS, HEAD_SIZE = 4, 16
N_SPECTRA, N_MATCHES = 3, 4
MATCH_SHARPNESS = 20


@dataclass
class Embedding:
    """The encoded prompts of one sound. Those of several prompts are joined along their columns.

    Attributes:
        tokens: `(batch, row, column, channel)`, one for each coarse patch.
        power: `(batch, 2, band, column)`: the sound's own power in the prompts where it is present,
            and all the power in those where it is absent. A prompt's columns sum to 1 on average.
    """

    tokens: Tensor
    power: Tensor

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One embedding of all these prompts."""
        tokens = torch.cat([part.tokens for part in parts], dim=2)
        return cls(tokens, torch.cat([part.power for part in parts], dim=3))

    def to(self, device: torch.device) -> "Embedding":
        """The same on a device."""
        return Embedding(self.tokens.to(device), self.power.to(device))

    def spectra(self) -> Tensor:
        """Log spectra, `(batch, N_SPECTRA, band)`: the sound's mean and peak, and others' mean."""
        present, absent = self.power.unbind(dim=1)
        spectra = torch.stack([present.sum(-1), present.amax(-1), absent.sum(-1)], dim=1)
        return (256 * spectra / (spectra.sum(dim=-1, keepdim=True) + 1e-20) + 1e-4).log() / 4 + 1

    @in_full_precision
    def matches(self, mixture: Tensor) -> Tensor:
        """The sound's spectra that are most like each column, `(batch, N_MATCHES, band, column)`.

        Convolutions cannot compare whole spectra in detail. This does so by cosine similarity, once
        by their shapes and once by their peaks, and gives both results and then both similarities.

        Args:
            mixture: The roots of its magnitudes, and its levels above the floor, both by column.
        """
        roots = self.power[:, :1] ** 0.25
        norms = roots.norm(dim=2, keepdim=True)
        roots = roots / (norms + 0.2 * norms.amax(dim=3, keepdim=True) + 1e-9)  # Pauses count less.
        peaks = _peaks(roots)
        keys = torch.cat([roots, peaks / (peaks.norm(dim=2, keepdim=True) + 0.05)], dim=1)
        queries = normalize(torch.cat([mixture[:, :1], _peaks(mixture[:, 1:])], dim=1), dim=2)
        similarities = keys.mT @ queries
        spectra = (16 * roots @ (MATCH_SHARPNESS * similarities).softmax(dim=2) + 0.1).log() / 2
        return torch.cat([spectra, 3 * similarities.amax(2, True).expand_as(spectra) - 1], dim=1)

    def means(self) -> Tensor:
        """The sound's mean token in each row, and in all rows: `(batch, row, 1, 2 * channel)`."""
        pattern = "batch (row band) column -> batch row column ()"
        weights = reduce(self.power[:, 0], pattern, "sum", band=COARSE_BANDS) ** 0.3
        sums, totals = (self.tokens * weights).sum(2, True), weights.sum(2, True) + 1e-6
        whole = sums.sum(1, True) / totals.sum(1, True)
        return torch.cat([sums / totals, whole.expand_as(sums)], dim=-1)


def _peaks(spectra: Tensor) -> Tensor:
    return spectra - avg_pool2d(spectra, (15, 1), 1, (7, 0), count_include_pad=False)


class RowAttention(nn.Module):
    """Each patch attends to the tokens at its own frequencies, at any time."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        width = N_HEADS * HEAD_SIZE
        self.norm, self.out = nn.LayerNorm(channels), zero_linear(width, channels)
        self.queries, self.keys, self.values = (nn.Linear(channels, width) for _ in range(3))
        # It starts by finding similar patches.
        self.keys.load_state_dict(self.queries.state_dict())

    def forward(self, features: Tensor, tokens: Tensor | None = None) -> Tensor:
        """All are `(batch, row, column, channel)`. With no tokens, it is self-attention."""
        normed = self.norm(features)
        tokens = normed if tokens is None else tokens
        joined, split = "batch row column (head n)", "(batch row) head column n"
        queries, keys, values = (
            rearrange(projected, f"{joined} -> {split}", head=N_HEADS)
            for projected in (self.queries(normed), self.keys(tokens), self.values(tokens))
        )
        with full_precision(queries):  # In bfloat16 it would take half of a CPU's training step.
            attended = scaled_dot_product_attention(queries.float(), keys.float(), values.float())
        return features + self.out(rearrange(attended, f"{split} -> {joined}", batch=len(features)))


class Conditioning(nn.Module):
    """FiLM (Perez et al., 2018) by an embedding's `means`, and then attention to its tokens."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.film, self.attention = zero_linear(2 * channels, 2 * channels), RowAttention(channels)

    def forward(self, features: Tensor, tokens: Tensor, means: Tensor) -> Tensor:
        """The features and the result are `(batch, row, column, channel)`."""
        gain, shift = self.film(means).chunk(2, dim=-1)
        return self.attention(shift.addcmul(features, 1 + gain.tanh()), tokens)
