"""The default: the best separation that we can make from the recording alone."""

from lightning_sep.methods.auto.modules import ComponentGrouping, ForegroundMasks
from lightning_sep.methods.auto.separator import Auto

__all__ = ["Auto", "ComponentGrouping", "ForegroundMasks"]
