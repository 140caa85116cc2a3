"""Deep Audio Prior (Tian, Xu and Li, 2019): separation from the mixture alone."""

from lightning_sep.methods.dap.fast import DeepAudioPrior
from lightning_sep.methods.dap.published import PublishedDeepAudioPrior

__all__ = ["DeepAudioPrior", "PublishedDeepAudioPrior"]
