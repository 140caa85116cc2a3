"""Only tests/models/test_masks.py imports this file. Delete it together with that import."""

from typing import Any

from lightning_sep.data.augment import Augmentation
from lightning_sep.data.remixer import SoloRemixer


def SoloBatches(pools: Any, size: int, n: int, *levels: Any, seed: int, **more: Any) -> SoloRemixer:
    return SoloRemixer(n, size, 1.0, Augmentation(*levels, **more), pools, seed=seed)
