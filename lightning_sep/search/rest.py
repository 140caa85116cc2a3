"""The `rest` source: a model of all other sounds, which is fitted to the mixture alone."""

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample, to_length
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.contracts import SourcePrior
from lightning_sep.core.blind import DEFAULT_METHOD, blind_separator
from lightning_sep.nn.nmf.factorise import factorise
from lightning_sep.storage.names import REST

RANK = 1
"""A richer model fits the rest better, but absorbs the known sounds too."""


class LowRankRest(SourcePrior):
    """A low-rank spectrogram, with the sample rate and STFT of the priors that it joins.

    A latent is `(batch, 1, freq + frame, rank)`: the logarithms of the atoms, then of the gains.
    """

    sources = (REST,)

    def __init__(self, beside: SourcePrior) -> None:
        self.sample_rate, self.stft = beside.sample_rate, beside.stft
        self.blind = blind_separator(DEFAULT_METHOD, None, 2)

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

    def blend_with_blind(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        """Move `(source, freq, frame)` estimates, the rest last, towards a blind separation.

        That follows a changing rest, unlike this model. It is weighted by the masks' correlation.
        """
        magnitudes = self.stft(mixture).abs()
        blind = ratio_masks(self._blind_split(mixture))[0]
        weights = magnitudes.square() / (magnitudes.square().sum() + 1e-30)
        agreement = _correlation(ratio_masks(estimates)[-1], blind, weights)
        rest = estimates[-1] * (agreement * blind.logit(eps=0.01)).exp()
        return ratio_masks(torch.cat([estimates[:-1], rest[None]])) * magnitudes

    def _blind_split(self, mixture: Tensor) -> Tensor:
        """The magnitudes of the default separator's two stems, with this prior's STFT."""
        blind = self.blind
        samples = resample(mixture, self.sample_rate, blind.sample_rate)
        stems = blind.output(blind.estimate(samples[None])[0]).waveforms(blind.stft, samples)
        stems = resample(stems, blind.sample_rate, self.sample_rate)
        return self.stft(to_length(stems, len(mixture))).abs()


def _correlation(first: Tensor, second: Tensor, weights: Tensor) -> Tensor:
    first, second = first - (weights * first).sum(), second - (weights * second).sum()
    variances = (weights * first.square()).sum() * (weights * second.square()).sum()
    return (weights * first * second).sum() / (variances + 1e-12).sqrt()
