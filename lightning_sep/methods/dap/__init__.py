"""Deep Audio Prior (Tian, Xu and Li, 2019): separation from the mixture alone."""

from lightning_sep.methods.dap.losses import TotalLoss
from lightning_sep.methods.dap.module import DAP
from lightning_sep.methods.dap.unet import UNet
from lightning_sep.methods.dap.variants.ensemble import GeneratorEnsemble
from lightning_sep.methods.dap.variants.losses import MaskedKLLoss
from lightning_sep.methods.dap.variants.refined_vote import RefinedVote

__all__ = [
    "DAP",
    "GeneratorEnsemble",
    "MaskedKLLoss",
    "RefinedVote",
    "TotalLoss",
    "UNet",
]
