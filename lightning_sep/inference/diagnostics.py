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
MIN_NEW_WEIGHT = 0.2
"""Named stems are scored again when their energy has grown by this fraction. Methods that make them
may be nearly as quick as the scoring."""
MOST = 0.6
"""A warning says if the unwanted stem has more than this fraction of the energy."""


class Diagnostics:
    """A `Watcher` that keeps the confidence and, if asked, a sampler's spread."""

    def __init__(
        self, separator: Separator, rate: int, model: ConfidenceModel, keep_spread: bool = False
    ) -> None:
        self.separator, self.rate, self.model = separator, rate, model
        self.keep_spread = keep_spread
        self._weighted = self._energy = self._unscored = 0.0
        self._spreads: list[Tensor] = []
        self._energies = torch.zeros(len(separator.sources), dtype=torch.float64)

    def __call__(self, stems: Tensor, spread: Tensor | None) -> None:
        if len(stems) > 1:
            self._score(stems)
        if self.separator.unwanted:
            deviations = stems.std(dim=-1, correction=0).cpu().double()  # A DC offset is no sound.
            self._energies += deviations.square().sum(dim=1) * stems.shape[-1]
        if self.keep_spread and spread is not None:
            self._spreads.append(spread)

    def confidence(self) -> float:
        """The mean over the chunks, by their energy."""
        if isinstance(self.separator, Whole):
            return self.separator.confidence
        return self._weighted / (self._energy or 1)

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

    def _score(self, stems: Tensor) -> None:
        energies = torch.linalg.vector_norm(stems, dim=-1).square()
        by_source = energies.sum(dim=1).sort().values
        # Where a named sound is absent, leaving the chunk in one stem is no failure.
        self._unscored += float((by_source[:-1] if self.separator.named else by_source).sum())
        if self.separator.named and self._unscored <= MIN_NEW_WEIGHT * self._energy:
            return
        count = max(1, MAX_SCORED_SAMPLES // stems[:, 0].numel())
        if count < stems.shape[1]:
            stems = stems[:, energies.sum(dim=0).topk(count).indices]
        self._weighted += self._unscored * self.model(stems, self.rate)
        self._energy, self._unscored = self._energy + self._unscored, 0.0
