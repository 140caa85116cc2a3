"""SSGAN (Zhang, Yan and Zhou, 2018): a one-pass separator, from mixtures and unrelated solos."""

from lightning_sep.methods.ssgan.module import SSGAN

__all__ = ["SSGAN"]
