"""SSGAN (Zhang, Yan and Zhou, 2018): a one-pass separator, from mixtures and unrelated solos."""

from lightning_sep.methods.ssgan.critic import Critic, FrameCritic, LocalCritic
from lightning_sep.methods.ssgan.generator import CompressedGenerator, Generator, MaskGenerator
from lightning_sep.methods.ssgan.losses import EnergyPreservedWassersteinLoss
from lightning_sep.methods.ssgan.module import SSGAN
from lightning_sep.methods.ssgan.variants import MaskGAN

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
