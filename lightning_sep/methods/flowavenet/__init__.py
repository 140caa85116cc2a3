"""Flow priors on waveforms (Frank, 2020), for Langevin sampling or a variational posterior."""

from lightning_sep.methods.flowavenet.posterior import FlowPosterior
from lightning_sep.methods.flowavenet.priors import FloWaveNet

__all__ = ["FloWaveNet", "FlowPosterior"]
