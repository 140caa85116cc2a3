"""The contracts of priors that have no density, such as diffusion models."""

from abc import abstractmethod

import torch
from torch import Tensor

from lightning_sep.audio.estimates import Estimates, Waveforms
from lightning_sep.contracts import SourcePrior
from lightning_sep.errors import InputError


class PriorWithoutDensity(SourcePrior):
    """A prior that only a sampler can search.

    Attributes:
        gives: What it has in place of a density, for messages.
        sampler: The name of a `SearchOptimizer` that takes it, for messages.
    """

    gives: str
    sampler: str

    def log_prob(self, latent: Tensor) -> Tensor:
        raise InputError(
            f"search: {type(self).__name__} has a {self.gives} but no density; "
            f"use a sampler that needs none, as in --search.optimizer {self.sampler}"
        )


class ScorePrior(PriorWithoutDensity):
    """A prior whose latents are the sources themselves. A subclass writes only `score`.

    They are waveforms, or magnitudes if it sets `output = Magnitudes`. It needs a sampler, such as
    `AnnealedLangevin`.
    """

    gives, sampler = "score", "AnnealedLangevin"
    output: type[Estimates] = Waveforms

    @abstractmethod
    def score(self, noisy: Tensor, sigma: float) -> Tensor:
        """`grad log p_sigma(x)`, at `(batch, source, ...)` sources plus noise of deviation sigma.

        For a denoiser D, that is `(D(x, sigma) - x) / sigma^2`.
        """

    def start(self, mixture: Tensor) -> Tensor:
        observed = self.output.transform(mixture, self.stft)
        return torch.stack([torch.zeros_like(observed)] * len(self.sources), dim=1)

    def decode(self, latent: Tensor) -> Tensor:
        return latent if issubclass(self.output, Waveforms) else latent.clamp_min(0)


class DenoiserPrior(PriorWithoutDensity):
    """A prior that gives the mean and the variance of a noisy latent. `AnnealedGibbs` searches it.

    Attributes:
        mixing_exponent: p, where the mixture's latent y and its sources' have `y^p = sum_k u_k^p`.
            Unless it is 1, latents are not negative.
    """

    gives, sampler = "denoiser", "AnnealedGibbs"
    mixing_exponent: float = 1.0

    @abstractmethod
    def encode(self, samples: Tensor) -> Tensor:
        """The latents, `(..., *shape)`, of `(..., time)` samples."""

    @abstractmethod
    def denoise(self, noisy: Tensor, sigma: float) -> tuple[Tensor, Tensor]:
        """`E[u | x]` and `Var[u | x]`, for `(batch, source, ...)` values `x = u + sigma noise`."""

    def start(self, mixture: Tensor) -> Tensor:
        return torch.stack([self.encode(mixture)] * len(self.sources), dim=1)
