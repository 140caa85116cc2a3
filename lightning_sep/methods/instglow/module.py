"""Stage 1 of figure 1: each source's flow, trained by maximum likelihood on its solos."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import SourcePrior
from lightning_sep.core.method import Method
from lightning_sep.errors import require_positive
from lightning_sep.methods.instglow.folded.flow import FoldedGlow, can_fold
from lightning_sep.methods.instglow.glow import Glow
from lightning_sep.nn.flows import normal_log_prob
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable


@configurable
class InstGlow(Method, SourcePrior):
    """The paper's Glow priors `s_i = f_i(z_i)` on magnitude spectrograms, with its defaults.

    The sources' flows are the groups of one network, and share no weights. `LatentSearch` is
    stage 2, which separates with them.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        noise_std: The standard deviation of the noise that dequantises the magnitudes in training.
        decay_steps: The learning rate is multiplied by 0.3 every `decay_steps` steps.
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        flow: The architecture of each source's flow.
        learning_rate: Adam's learning rate, before any decay.
    """

    name = "instglow"
    folded_flow: FoldedGlow | None = None

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 22_050,
        n_fft: int = 1024,
        hop_length: int = 256,
        *,
        flow: Glow = Glow(),
        noise_std: float = 2e-4,
        learning_rate: float = 1e-4,
        decay_steps: int = 80_000,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, noise_std=noise_std)
        require_positive(learning_rate=learning_rate, decay_steps=decay_steps)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.noise_std = Stft(n_fft, hop_length), noise_std
        self.learning_rate, self.decay_steps = learning_rate, decay_steps
        # The 1x1 convolutions take bins in pairs, so an odd count gets an empty one.
        self.padded_bins = self.stft.bins + self.stft.bins % 2
        self.flow = flow.build(len(self.sources), self.padded_bins)

    def features(self, samples: Tensor) -> Tensor:
        """What the flows model of `(..., time)` samples: `(..., freq, frame)` magnitudes."""
        return pad(self.stft(samples).abs(), (0, 0, 0, self.padded_bins - self.stft.bins))

    def magnitudes(self, features: Tensor) -> Tensor:
        """Undo `features`. As published they may be negative, and only their sum is rectified."""
        return features[:, :, : self.stft.bins]

    def negative_log_likelihood(self, solos: Tensor) -> Tensor:
        """Equation 4, in nats per bin, `(batch, source)`, of `(batch, source, time)` solos.

        -log p(s) = -log p_z(z) + log |det df(z) / dz|,   z = f^-1(s)
        """
        features = self.features(solos)
        features = features[..., : features.shape[-1] // 2 * 2]
        features = features + self.noise_std * torch.randn_like(features)
        return -self.flow.log_prob(features) / features[0, 0].numel()

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        by_source = self.negative_log_likelihood(batch["solos"]).mean(dim=0)
        return {f"nll/{name}": nll for name, nll in zip(self.sources, by_source, strict=True)}

    def start(self, mixture: Tensor) -> Tensor:
        """`z_i = 0` (section III-B)."""
        frames = (self.stft(mixture).shape[-1] + 1) // 2
        return mixture.new_zeros(len(mixture), len(self.sources), 2 * self.padded_bins, frames)

    def decode(self, latent: Tensor) -> Tensor:
        """`s_i = f_i(z_i)`."""
        return self.magnitudes(self._generate(latent)[0])

    def log_prob(self, latent: Tensor) -> Tensor:
        """`log p_z(z_i)`."""
        return normal_log_prob(latent)

    def log_likelihood(self, latent: Tensor) -> Tensor:
        """`log p(s_i)`, the prior term of equation 6."""
        return normal_log_prob(latent) - self._generate(latent)[1]

    def decode_with_likelihood(self, latent: Tensor) -> tuple[Tensor, Tensor]:
        features, log_det = self._generate(latent)
        return self.magnitudes(features), normal_log_prob(latent) - log_det

    def with_fixed_weights(self) -> SourcePrior:
        if not can_fold(self.flow):
            return self
        prior = copy(self)
        prior.folded_flow = FoldedGlow(self.flow)
        return prior

    def _generate(self, latent: Tensor) -> tuple[Tensor, Tensor]:
        """`f(z)`, and `log |det df(z) / dz|`."""
        return self.folded_flow(latent) if self.folded_flow else self.flow.inverse(latent)

    @torch.no_grad()
    def sample(self, n_samples: int) -> Tensor:
        """Magnitudes drawn from each prior, `(source, freq, frame)`, for this many samples."""
        start = self.start(torch.zeros(1, n_samples, device=self.device))
        return self.decode(torch.randn_like(start))[0]

    def learning_rate_factor(self, step: int) -> float:
        """The schedule of the authors' code."""
        return 0.3 ** (step // self.decay_steps)

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        schedule = LambdaLR(optimizer, lambda step: self.learning_rate_factor(step))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]
