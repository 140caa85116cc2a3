"""Simple methods that every score stands beside."""

from lightning_sep.methods.baselines import blind, bounds, dictionaries, remix
from lightning_sep.methods.baselines.blind import Hpss, Kam, Nmf, Repet, Rpca
from lightning_sep.methods.baselines.bounds import EvenShare, IdealMasks
from lightning_sep.methods.baselines.dictionaries import NmfDictionaries
from lightning_sep.methods.baselines.remix import RemixMasks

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
    "blind",
    "bounds",
    "dictionaries",
    "remix",
]
