"""The contract of a prior that has a score but no density, such as a diffusion model."""

from abc import abstractmethod

import torch
from torch import Tensor

from lightning_sep.audio.estimates import Estimates, Waveforms
from lightning_sep.contracts import SourcePrior
from lightning_sep.errors import InputError


class ScorePrior(SourcePrior):
    """A prior whose latents are the sources themselves. A subclass writes only `score`.

    They are waveforms, or magnitudes if it sets `output = Magnitudes`. It needs a sampler, such as
    `AnnealedLangevin`.
    """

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

    def log_prob(self, latent: Tensor) -> Tensor:
        raise InputError(
            f"search: {type(self).__name__} has a score but no density; "
            "use a sampler that needs none, as in --search.optimizer AnnealedLangevin"
        )
