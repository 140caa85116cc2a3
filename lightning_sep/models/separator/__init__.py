"""The default separator, the source counter, and the modules that train or adapt them."""

from typing import TYPE_CHECKING

from lightning_sep.core.registry import lazy_attributes
from lightning_sep.models.separator.auto import Auto

if TYPE_CHECKING:
    from lightning_sep.models.separator.mixit import MixIT
    from lightning_sep.models.separator.training import ComponentGrouping, SourceCounting

__all__ = ["Auto", "ComponentGrouping", "MixIT", "SourceCounting"]
__getattr__ = lazy_attributes(
    __name__, {"ComponentGrouping": "training", "SourceCounting": "training", "MixIT": "mixit"}
)
