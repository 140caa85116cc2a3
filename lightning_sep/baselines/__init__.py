"""Simple methods to compare the others with."""

from typing import TYPE_CHECKING

from lightning_sep.baselines.blind import Hpss, Kam, Nmf, Repet, Rpca
from lightning_sep.baselines.mixture import EvenShare
from lightning_sep.core.registry import lazy_attributes

if TYPE_CHECKING:
    from lightning_sep.baselines.dictionaries import NmfDictionaries
    from lightning_sep.baselines.oracle import IdealMasks
    from lightning_sep.baselines.remix import RemixMasks

__all__ = [
    "EvenShare",
    "Hpss",
    "IdealMasks",
    "Kam",
    "Nmf",
    "NmfDictionaries",
    "RemixMasks",
    "Repet",
    "Rpca",
]
__getattr__ = lazy_attributes(
    __name__, {"IdealMasks": "oracle", "NmfDictionaries": "dictionaries", "RemixMasks": "remix"}
)
