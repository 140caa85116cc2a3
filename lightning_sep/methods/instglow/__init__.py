"""InstGlow (Zhu et al., 2022): a Glow prior on each source's magnitude spectrogram."""

from lightning_sep.methods.instglow.glow import Glow
from lightning_sep.methods.instglow.module import InstGlow
from lightning_sep.methods.instglow.variants import Nice, NicePrior

__all__ = ["Glow", "InstGlow", "Nice", "NicePrior"]
