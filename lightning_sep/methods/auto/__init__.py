"""The default separator, and the modules that train its weights and the denoiser's."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lightning_sep.methods.auto.separator import Auto

if TYPE_CHECKING:
    from lightning_sep.methods.auto.modules import ComponentGrouping, ForegroundMasks

__all__ = ["Auto", "ComponentGrouping", "ForegroundMasks"]


def __getattr__(name: str) -> Any:
    """The LightningModules load on first use, so that separating never imports Lightning."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.modules"), name)
