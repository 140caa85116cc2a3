"""Deep Audio Prior (Tian, Xu and Li, 2019): separation from the mixture alone."""

from lightning_sep.methods.dap.fast import DeepAudioPrior
from lightning_sep.methods.dap.losses import MaskedKLLoss, TotalLoss
from lightning_sep.methods.dap.published import PublishedDeepAudioPrior
from lightning_sep.methods.dap.unet import UNet
from lightning_sep.methods.dap.vote import RefinedVote

__all__ = [
    "DeepAudioPrior",
    "MaskedKLLoss",
    "PublishedDeepAudioPrior",
    "RefinedVote",
    "TotalLoss",
    "UNet",
]
