"""DDSP separation (Skverer and Zukier): resynthesise each source from its f0 and loudness."""

from lightning_sep.methods.ddsp.autoencoders import DDSPAutoencoders
from lightning_sep.methods.ddsp.decoder import Decoder
from lightning_sep.methods.ddsp.losses import MultiScaleSpectralLoss, WeightedL1Loss
from lightning_sep.methods.ddsp.module import DDSP
from lightning_sep.methods.ddsp.stages import MiniConvTasNet, SmallConvTasNet
from lightning_sep.methods.ddsp.tasnet import TCNEncoder
from lightning_sep.methods.ddsp.variants import (
    CombSynth,
    HarmonicCombEncoder,
    LoudnessScaledDecoder,
    NoteCrossEntropyLoss,
    SpectrogramTCNEncoder,
)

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
