"""A separation's confidence, uncertainty and warnings, gathered chunk by chunk."""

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
MOST = 0.6
"""A warning says if the unwanted stem has more than this fraction of the energy."""


class Diagnostics:
    """A `Watcher` that keeps a blind method's confidence and, if asked, a sampler's spread."""

    def __init__(
        self, separator: Separator, rate: int, model: ConfidenceModel, keep_spread: bool = False
    ) -> None:
        self.separator, self.rate, self.model = separator, rate, model
        self.keep_spread = keep_spread
        self._weighted = self._energy = 0.0
        self._spreads: list[Tensor] = []
        self._energies = torch.zeros(len(separator.sources), dtype=torch.float64)

    def __call__(self, stems: Tensor, spread: Tensor | None) -> None:
        if not self.separator.named and len(stems) > 1:
            energies = torch.stack([channel.square().sum() for channel in stems.unbind(dim=1)])
            count = max(1, MAX_SCORED_SAMPLES // stems[:, 0].numel())
            scored = stems if count >= len(energies) else stems[:, energies.topk(count).indices]
            energy = float(energies.sum())
            self._weighted += energy * self.model(scored, self.rate)
            self._energy += energy
        if self.separator.unwanted:
            deviations = stems.std(dim=-1, correction=0).cpu().double()  # A DC offset is no sound.
            self._energies += deviations.square().sum(dim=1) * stems.shape[-1]
        if self.keep_spread and spread is not None:
            self._spreads.append(spread)

    def confidence(self) -> float | None:
        """The mean over the chunks, by their energy. None for a method of named sources."""
        if isinstance(self.separator, Whole):
            return self.separator.confidence
        return None if self.separator.named else self._weighted / (self._energy or 1)

    def warnings(self) -> list[str]:
        """What the user should check, with no name of the recording."""
        if not (unwanted := self.separator.unwanted) or not self._energies.any():
            return []
        fraction = self._energies[self.separator.sources.index(unwanted)] / self._energies.sum()
        if fraction <= MOST:
            return []
        return [
            f"most of it ({fraction:.0%} of its energy) was taken for {unwanted}; listen to that "
            "stem, and if it holds a sound that you want, lower the strength or use separate"
        ]

    def uncertainty(self) -> dict[str, Tensor] | None:
        """Each source's spread, `(time,)`. None for a method that draws no samples."""
        if not self._spreads:
            return None
        joined = chunks.join(self._spreads, chunking(self.separator, self.rate)[1])
        return dict(zip(self.separator.sources, torch.cat(list(joined), dim=-1), strict=True))
