"""The mask networks for named sources, which `learn` trains."""

from lightning_sep.models.masks.fine_tuning import ExtractorMasks
from lightning_sep.models.masks.modules import PitchMasks, RemixIT, UNetMasks

__all__ = ["ExtractorMasks", "PitchMasks", "RemixIT", "UNetMasks"]
