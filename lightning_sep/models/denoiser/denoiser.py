"""The Separator behind `denoise`, which runs the shipped `ForegroundNetwork`."""

import math

import torch
from torch import Tensor

from lightning_sep.limits import check_strength
from lightning_sep.models.denoiser.network import ForegroundNetwork
from lightning_sep.models.spectrogram import MaskSeparator, Spectrogram
from lightning_sep.models.weights import shipped


class Denoiser(MaskSeparator):
    """Splits any foreground from the background noise. See `docs/denoising.md`.

    Args:
        strength: Multiplies the odds that a bin is noise.
    """

    sources = ("signal", "noise")
    overlap_share = 1 / 32  # Its stems have names, so chunks overlap only for the cross-fade.

    def __init__(self, strength: float = 1.0) -> None:
        check_strength(strength)
        self.strength = strength

    def masks(self, mixture: Spectrogram, seed: int) -> Tensor:
        logits = shipped(ForegroundNetwork, mixture.spectra.device)(mixture.bands)[0]
        logits = logits - (math.log(self.strength) if self.strength else -math.inf)
        return mixture.expand(torch.stack([logits, -logits]).sigmoid())
