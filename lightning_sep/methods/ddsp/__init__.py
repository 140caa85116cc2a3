"""DDSP decoders that play each source, from the f0 and loudness that an encoder finds."""

from lightning_sep.methods.ddsp.autoencoders import DDSPAutoencoders
from lightning_sep.methods.ddsp.decoder import Decoder, LoudnessScaledDecoder
from lightning_sep.methods.ddsp.losses import (
    MultiScaleSpectralLoss,
    NoteCrossEntropyLoss,
    WeightedL1Loss,
)
from lightning_sep.methods.ddsp.module import DDSP
from lightning_sep.methods.ddsp.stages import MiniConvTasNet, SmallConvTasNet
from lightning_sep.methods.ddsp.tasnet import SpectrogramTCNEncoder, TCNEncoder
from lightning_sep.methods.ddsp.variants import CombSynth, HarmonicCombEncoder

__all__ = [
    "DDSP",
    "CombSynth",
    "DDSPAutoencoders",
    "Decoder",
    "HarmonicCombEncoder",
    "LoudnessScaledDecoder",
    "MiniConvTasNet",
    "MultiScaleSpectralLoss",
    "NoteCrossEntropyLoss",
    "SmallConvTasNet",
    "SpectrogramTCNEncoder",
    "TCNEncoder",
    "WeightedL1Loss",
]
