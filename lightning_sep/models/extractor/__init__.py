"""The extractor, which takes out the sounds that it is pointed at, and its training."""

from typing import TYPE_CHECKING

from lightning_sep.core.registry import lazy_attributes
from lightning_sep.models.extractor.extractor import Extractor
from lightning_sep.models.extractor.prompts import Prompt

if TYPE_CHECKING:
    from lightning_sep.models.extractor.module import PromptedMasks
    from lightning_sep.models.extractor.predicting import Extraction

__all__ = ["Extraction", "Extractor", "Prompt", "PromptedMasks"]
__getattr__ = lazy_attributes(__name__, {"Extraction": "predicting", "PromptedMasks": "module"})
