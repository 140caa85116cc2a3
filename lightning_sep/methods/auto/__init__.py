"""The default separator, the modules that train the shipped weights, and those that adapt them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    """The LightningModules load on first use, so that separating never imports Lightning."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
