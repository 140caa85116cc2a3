"""InstGlow (Zhu et al., 2022): a Glow prior on each source's magnitude spectrogram."""

from lightning_sep.methods.instglow.module import InstGlow

__all__ = ["InstGlow"]
