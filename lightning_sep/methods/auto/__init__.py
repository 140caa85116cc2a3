"""The default separator, the modules that train the shipped weights, and those that adapt them."""

from typing import TYPE_CHECKING

from lightning_sep.core.registry import lazy_attributes
from lightning_sep.methods.auto.separator import Auto

if TYPE_CHECKING:
    from lightning_sep.methods.auto.mixit import MixIT
    from lightning_sep.methods.auto.modules import (
        ComponentGrouping,
        ForegroundMasks,
        SourceCounting,
    )
    from lightning_sep.methods.auto.named import PitchMasks, RemixIT, UNetMasks

__all__ = [
    "Auto",
    "ComponentGrouping",
    "ForegroundMasks",
    "MixIT",
    "PitchMasks",
    "RemixIT",
    "SourceCounting",
    "UNetMasks",
]
_MODULES = dict.fromkeys(("ComponentGrouping", "ForegroundMasks", "SourceCounting"), "modules")
_MODULES |= dict.fromkeys(("PitchMasks", "RemixIT", "UNetMasks"), "named") | {"MixIT": "mixit"}
__getattr__ = lazy_attributes(__name__, _MODULES)
