"""A source that is learned from nothing but the mixture."""

import torch
from torch import Tensor

from lightning_sep.blind.factorise import factorise
from lightning_sep.contracts import SourcePrior
from lightning_sep.names import REST

RANK = 1
"""A richer model fits the rest better, but takes the known sounds too."""


class LowRankRest(SourcePrior):
    """A low-rank spectrogram, on the grid of the priors that it joins.

    A latent is `(batch, 1, freq + frame, rank)`: the logarithms of the atoms, then of the gains.
    """

    sources = (REST,)

    def __init__(self, beside: SourcePrior) -> None:
        self.sample_rate, self.stft = beside.sample_rate, beside.stft

    def start(self, mixture: Tensor) -> Tensor:
        latents = []
        for magnitudes in self.stft(mixture).abs():
            atoms, gains = factorise(magnitudes / 2 + 1e-4, RANK, steps=15)
            latents.append(torch.cat([atoms, gains.T]).log())
        return torch.stack(latents)[:, None]

    def decode(self, latent: Tensor) -> Tensor:
        atoms, gains = latent.exp().tensor_split([self.stft.bins], dim=2)
        return atoms @ gains.mT

    def log_prob(self, latent: Tensor) -> Tensor:
        """Any spectrogram of its rank is as likely as any other."""
        return latent.new_zeros(latent.shape[:2])
