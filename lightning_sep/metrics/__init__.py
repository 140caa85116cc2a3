"""Separation scores as torchmetrics Metrics, and the protocols and reports built on them."""

from lightning_sep.metrics.order import best_order
from lightning_sep.metrics.scores import (
    BssEval,
    GlobalSdr,
    LogSpectralDistance,
    SiSdr,
    SiSdrImprovement,
    SourceMetric,
)

__all__ = [
    "BssEval",
    "GlobalSdr",
    "LogSpectralDistance",
    "SiSdr",
    "SiSdrImprovement",
    "SourceMetric",
    "best_order",
]
