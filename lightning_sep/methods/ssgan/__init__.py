"""SSGAN (Zhang, Yan and Zhou, 2018): a GAN that learns to separate without paired examples."""

from lightning_sep.methods.ssgan.critic import Critic
from lightning_sep.methods.ssgan.generator import Generator
from lightning_sep.methods.ssgan.losses import EnergyPreservedWassersteinLoss
from lightning_sep.methods.ssgan.module import SSGAN
from lightning_sep.methods.ssgan.variants import (
    CompressedGenerator,
    FrameCritic,
    LocalCritic,
    MaskGAN,
    MaskGenerator,
)

__all__ = [
    "SSGAN",
    "CompressedGenerator",
    "Critic",
    "EnergyPreservedWassersteinLoss",
    "FrameCritic",
    "Generator",
    "LocalCritic",
    "MaskGAN",
    "MaskGenerator",
]
