"""Mixtures and solos that come from different material, for a method that learns from both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor
from torch.utils.data import Dataset

from lightning_sep.data.solos import ClipPool, SoloBatches
from lightning_sep.data.tracks import Track


def share_tracks(
    tracks: Sequence[Track], sources: Sequence[str], share: float
) -> tuple[list[Track], list[Track]]:
    """Split tracks into those that give only their mixtures, and those that give only solos.

    A track with no stems is a mixture. Of those with every source, the first `share` are.
    """
    bare = [track for track in tracks if not track.stems]
    whole = [track for track in tracks if track.stems.keys() >= set(sources)]
    count = max(0, min(max(1, round(share * len(whole))), len(whole) - 1))
    mixtures = bare + whole[:count]
    return mixtures, [track for track in tracks if track not in mixtures]


@dataclass
class UnpairedBatches(Dataset[dict[str, Tensor]]):
    """Endless batches of `solos`, `(batch, source, time)`, and of `mixtures`, `(batch, time)`."""

    solos: SoloBatches
    mixtures: ClipPool

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        random = np.random.default_rng([self.solos.seed, index, 1])
        # `draw` gives the level of one of two sources. A mixture is as loud as all of its own.
        mixtures = self.solos.draw([self.mixtures], random)["solos"][:, 0] * 2**0.5
        solos = self.solos[index]["solos"] * (2 / len(self.solos.pools)) ** 0.5
        return {"mixtures": mixtures, "solos": solos}
