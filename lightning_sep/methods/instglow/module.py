"""The LightningModule: each source's flow, trained by maximum likelihood on solo crops."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import SourcePrior
from lightning_sep.errors import require_positive
from lightning_sep.methods.base import Method
from lightning_sep.methods.instglow.glow import build_glow
from lightning_sep.names import checked_sources
from lightning_sep.nn.flows import normal_log_prob


class InstGlow(Method, SourcePrior):
    """Glow priors on magnitude spectrograms, one group a source. The defaults are the paper's.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        power: The flows model magnitudes to this power.
        noise: The deviation of the Gaussian noise that is added to those in training.
        blocks: How many couplings each flow has.
        hidden: The width of a coupling's WaveNet.
        dilations: The dilation of each of its layers.
        mix_channels: Put an ActNorm and an invertible 1x1 convolution before each coupling.
        affine: False for couplings that only shift, so that the flow preserves volume.
        warmup_steps: The learning rate rises over these.
        decay_steps: It falls to 0.3 of itself each time that this many have passed.
    """

    name = "instglow"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 22_050,
        window: int = 1024,
        hop: int = 256,
        power: float = 1.0,
        noise: float = 2e-4,
        blocks: int = 12,
        hidden: int = 128,
        dilations: Sequence[int] = (1, 1, 1, 1),
        kernel: int = 5,
        dropout: float = 0.05,
        mix_channels: bool = True,
        weight_norm: bool = True,
        affine: bool = True,
        learning_rate: float = 1e-4,
        warmup_steps: int = 1,
        decay_steps: int = 80_000,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        require_positive(sample_rate=sample_rate, power=power, noise=noise, blocks=blocks)
        require_positive(hidden=hidden, kernel=kernel, learning_rate=learning_rate)
        require_positive(warmup_steps=warmup_steps, decay_steps=decay_steps)
        require_positive(dilations=min(dilations, default=0))
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.power, self.noise = Stft(window, hop), power, noise
        self.learning_rate = learning_rate
        self.warmup_steps, self.decay_steps = warmup_steps, decay_steps
        # The 1x1 convolutions take bins in pairs, so an odd count gets an empty one.
        self.rows = self.stft.bins + self.stft.bins % 2
        self.flow = build_glow(
            len(self.sources),
            self.rows,
            blocks,
            hidden,
            dilations,
            kernel,
            dropout,
            mix_channels,
            weight_norm,
            affine,
        )

    def negative_log_likelihood(self, solos: Tensor) -> Tensor:
        """Nats a bin, `(batch, source)`, of `(batch, source, time)` under each one's prior."""
        features = self._features(solos)
        features = features[..., : features.shape[-1] // 2 * 2]
        features = features + self.noise * torch.randn_like(features)
        return -self.flow.log_prob(features) / features[0, 0].numel()

    @torch.no_grad()
    def sample(self, frames: int) -> Tensor:
        """Magnitudes drawn from each prior, `(source, freq, frame)`."""
        start = self.start(torch.zeros(1, frames, device=self.device))
        return self.decode(torch.randn_like(start))[0]

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        by_source = self.negative_log_likelihood(batch["solos"]).mean(dim=0)
        return {f"nll/{name}": nll for name, nll in zip(self.sources, by_source, strict=True)}

    def start(self, mixture: Tensor) -> Tensor:
        frames = self.stft(mixture).shape[-1]
        return mixture.new_zeros(len(mixture), len(self.sources), 2 * self.rows, (frames + 1) // 2)

    def decode(self, latent: Tensor) -> Tensor:
        features = self.flow.inverse(latent)[0][:, :, : self.stft.bins]
        # As published, plain magnitudes may go negative, and only their sum is rectified.
        return features if self.power == 1 else features.abs().pow(1 / self.power)

    def log_prob(self, latent: Tensor) -> Tensor:
        return normal_log_prob(latent)

    def log_likelihood(self, latent: Tensor) -> Tensor:
        return normal_log_prob(latent) - self.flow.inverse(latent)[1]

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        schedule = LambdaLR(
            optimizer,
            lambda step: min(1, (step + 1) / self.warmup_steps) * 0.3 ** (step // self.decay_steps),
        )
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    def _features(self, samples: Tensor) -> Tensor:
        magnitudes = self.stft(samples).abs().pow(self.power)
        return pad(magnitudes, (0, 0, 0, self.rows - self.stft.bins))
