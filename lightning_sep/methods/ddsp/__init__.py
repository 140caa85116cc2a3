"""DDSP decoders that play each source, from the pitch and loudness that a reader finds."""

from lightning_sep.methods.ddsp.assembled import DDSP
from lightning_sep.methods.ddsp.autoencoders import DDSPAutoencoders
from lightning_sep.methods.ddsp.readers import MiniConvTasNet, SmallConvTasNet

__all__ = ["DDSP", "DDSPAutoencoders", "MiniConvTasNet", "SmallConvTasNet"]
