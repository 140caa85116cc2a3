"""The denoiser, the foreground network from which `learn` begins, and their training."""

from typing import TYPE_CHECKING

from lightning_sep.core.registry import lazy_attributes
from lightning_sep.models.denoiser.denoiser import Denoiser

if TYPE_CHECKING:
    from lightning_sep.models.denoiser.module import DenoisingMasks
    from lightning_sep.models.denoiser.training import ForegroundMasks

__all__ = ["Denoiser", "DenoisingMasks", "ForegroundMasks"]
__getattr__ = lazy_attributes(__name__, {"DenoisingMasks": "module", "ForegroundMasks": "training"})
