"""Simple methods to compare the others with."""

from typing import TYPE_CHECKING

from lightning_sep.baselines.blind import Hpss, Kam, Nmf, Repet, Rpca
from lightning_sep.baselines.mixture import EvenShare
from lightning_sep.core.registry import lazy_attributes

if TYPE_CHECKING:
    from lightning_sep.baselines.dictionaries import NmfDictionaries
    from lightning_sep.baselines.losses import (
        MagnitudeMSE,
        NegativeSDR,
        NegativeSISDR,
        SupervisedLoss,
        WaveformL1,
    )
    from lightning_sep.baselines.oracle import IdealMasks
    from lightning_sep.baselines.remix import RemixMasks
    from lightning_sep.baselines.supervised import Supervised

__all__ = [
    "EvenShare",
    "Hpss",
    "IdealMasks",
    "Kam",
    "MagnitudeMSE",
    "NegativeSDR",
    "NegativeSISDR",
    "Nmf",
    "NmfDictionaries",
    "RemixMasks",
    "Repet",
    "Rpca",
    "Supervised",
    "SupervisedLoss",
    "WaveformL1",
]
_LOSSES = ("MagnitudeMSE", "NegativeSDR", "NegativeSISDR", "SupervisedLoss", "WaveformL1")
_MODULES = {"IdealMasks": "oracle", "NmfDictionaries": "dictionaries", "RemixMasks": "remix"}
_MODULES |= {"Supervised": "supervised"} | dict.fromkeys(_LOSSES, "losses")
__getattr__ = lazy_attributes(__name__, _MODULES)
