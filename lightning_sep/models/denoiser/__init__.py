"""The denoiser, and the module that trains it."""

from typing import TYPE_CHECKING

from lightning_sep.core.registry import lazy_attributes
from lightning_sep.models.denoiser.denoiser import Denoiser

if TYPE_CHECKING:
    from lightning_sep.models.denoiser.training import ForegroundMasks

__all__ = ["Denoiser", "ForegroundMasks"]
__getattr__ = lazy_attributes(__name__, {"ForegroundMasks": "training"})
