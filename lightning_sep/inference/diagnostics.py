"""A separation's confidence and uncertainty, gathered chunk by chunk."""

from collections.abc import Callable

import torch
from torch import Tensor

from lightning_sep.audio import chunks
from lightning_sep.contracts import Separator
from lightning_sep.inference.counting import Whole
from lightning_sep.inference.pipeline import chunking

ConfidenceModel = Callable[[Tensor, int], float]
"""Takes `(source, channel, time)` stems and their rate, and gives a probability."""
MAX_SCORED_SAMPLES = 2**25
"""Of stems that hold more, only the loudest channels are scored, which bounds the memory."""


class Diagnostics:
    """A `Watcher` that keeps a blind method's confidence and, if asked, a sampler's spread."""

    def __init__(
        self, separator: Separator, rate: int, model: ConfidenceModel, keep_spread: bool = False
    ) -> None:
        self.separator, self.rate, self.model = separator, rate, model
        self.keep_spread = keep_spread
        self._weighted = self._energy = 0.0
        self._spreads: list[Tensor] = []

    def __call__(self, stems: Tensor, spread: Tensor | None) -> None:
        if not self.separator.named and len(stems) > 1:
            energies = torch.stack([channel.square().sum() for channel in stems.unbind(dim=1)])
            count = max(1, MAX_SCORED_SAMPLES // stems[:, 0].numel())
            scored = stems if count >= len(energies) else stems[:, energies.topk(count).indices]
            energy = float(energies.sum())
            self._weighted += energy * self.model(scored, self.rate)
            self._energy += energy
        if self.keep_spread and spread is not None:
            self._spreads.append(spread)

    def confidence(self) -> float | None:
        """The mean over the chunks, by their energy. None for a method of named sources."""
        if isinstance(self.separator, Whole):
            return self.separator.confidence
        return None if self.separator.named else self._weighted / (self._energy or 1)

    def uncertainty(self) -> dict[str, Tensor] | None:
        """Each source's spread, `(time,)`. None for a method that draws no samples."""
        if not self._spreads:
            return None
        joined = chunks.join(self._spreads, chunking(self.separator, self.rate)[1])
        return dict(zip(self.separator.sources, torch.cat(list(joined), dim=-1), strict=True))
