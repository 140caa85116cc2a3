"""Flow priors on waveforms (Frank, 2020), for Langevin sampling or a variational posterior."""

from lightning_sep.methods.flowavenet.flow import WaveNetFlow
from lightning_sep.methods.flowavenet.module import FloWaveNet
from lightning_sep.methods.flowavenet.posterior import FlowPosterior, WaveNetEncoder
from lightning_sep.methods.flowavenet.variants.adaptive_filter import AdaptiveFilterFlow
from lightning_sep.methods.flowavenet.variants.distillation import DistilledPosterior, FramedEncoder
from lightning_sep.methods.flowavenet.variants.spectral import SpectralFlow

__all__ = [
    "AdaptiveFilterFlow",
    "DistilledPosterior",
    "FloWaveNet",
    "FlowPosterior",
    "FramedEncoder",
    "SpectralFlow",
    "WaveNetEncoder",
    "WaveNetFlow",
]
