"""The thesis's variational posterior: encoders that learn from mixtures, under frozen priors."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from einops import repeat
from torch import Tensor

from lightning_sep.audio.convert import LEVEL
from lightning_sep.audio.estimates import Waveforms
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.checkpoints import load_module, settings_of
from lightning_sep.core.method import Method
from lightning_sep.core.registry import method_classes
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.flowavenet.module import FloWaveNet
from lightning_sep.methods.flowavenet.truncated import TruncatedNormal
from lightning_sep.nn.network import Network
from lightning_sep.nn.wavenet import WaveNet
from lightning_sep.storage.specs import configurable, to_plain

FULL_SCALE = 1.0


class WaveNetEncoder(Network):
    """The thesis's encoder ("Choosing an Encoder"): a non-causal WaveNet for each source.

    Args:
        hidden_channels: Its width.
        dilations: The dilation of each of its layers.
    """

    hidden_channels: int = 32
    dilations: Sequence[int] = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512)

    def check(self) -> None:
        require_positive(hidden_channels=self.hidden_channels)
        require_positive(dilations=min(self.dilations, default=0))

    def create_layers(self, n_sources: int) -> None:
        shape = n_sources, 1, 2, self.hidden_channels, 3, self.dilations
        self.wavenet = WaveNet(*shape, output_layers=2)

    def forward(self, mixture: Tensor) -> tuple[Tensor, Tensor]:
        """Map `(batch, time)` to each source's mean and log-scale, `(batch, source, time)`."""
        inputs = repeat(mixture, "batch time -> batch source 1 time", source=self.wavenet.groups)
        mean, log_scale = self.wavenet(inputs).float().unbind(dim=2)
        return mean, log_scale


@configurable
class FlowPosterior(Method, Separator):
    """The thesis's `q(s_k | m)`: a truncated normal for each sample of each source, in one pass.

    It maximises the ELBO of equations 53 to 55, in nats per sample:

        sum_k E_q[log p_sigma(s_k) - log q(s_k | m)] + E_q[log N(m; sum_k s_k, sigma^2)]

    Args:
        priors: A checkpoint of waveform priors. They are copied into this one's checkpoints, where
            this argument holds their settings.
        sigma: The noise of the priors, and of the mixing term.
        encoder: The network that gives the posterior's means and scales.
        learning_rate: Adam's learning rate.
    """

    name = "flow-posterior"
    takes_batches = True
    output = Waveforms
    needs_mixtures = True
    starts_waveforms = True
    mask_power = 2.0

    def __init__(
        self,
        priors: str | dict[str, Any] | None = None,
        *,
        encoder: WaveNetEncoder = WaveNetEncoder(),
        sigma: float = 0.032,
        learning_rate: float = 1e-3,
    ) -> None:
        super().__init__()
        require_positive(sigma=sigma, learning_rate=learning_rate)
        self.priors, self._stored_priors = _frozen_priors(priors)
        self.sources, self.sample_rate = self.priors.sources, self.priors.sample_rate
        self.stft, self.sigma, self.learning_rate = self.priors.stft, sigma, learning_rate
        self.encoder = encoder.build(len(self.sources))
        # The priors were trained on sources at the level that they have in a mixture of two.
        self.gain = (len(self.sources) / 2) ** 0.5

    def posterior(self, mixture: Tensor, sigma: float) -> TruncatedNormal:
        """The posterior of `(batch, source, time)` sources, for a mixture at the priors' level."""
        mean, log_scale = self.encoder(mixture / LEVEL)
        # The initial scale is sigma / sqrt(2), that of the product of a prior and the mixing term.
        scale = sigma * (log_scale.clamp(-4, 2) - 0.35).exp()
        return TruncatedNormal((LEVEL * mean).clamp(-FULL_SCALE, FULL_SCALE), scale, FULL_SCALE)

    def negative_elbo(self, mixtures: Tensor, sigma: float) -> dict[str, Tensor]:
        """The two terms of the negative ELBO, from one sample of the posterior."""
        return self.elbo_terms(self.posterior(mixtures, sigma), mixtures, sigma)

    def elbo_terms(
        self, posterior: TruncatedNormal, mixtures: Tensor, sigma: float
    ) -> dict[str, Tensor]:
        """`negative_elbo`, for any posterior."""
        sources = posterior.rsample()
        log_prior = self.priors.noisy_log_prob(sources, sigma) / mixtures.shape[-1]
        residual = (mixtures - sources.sum(dim=1)) / sigma
        return {
            "kl": -(log_prior + posterior.entropy().mean(dim=-1)).sum(dim=1).mean(),
            "mixing": residual.square().mean() / 2 + math.log(sigma * math.sqrt(2 * math.pi)),
        }

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return self.negative_elbo(self.gain * batch["mixtures"], self.sigma)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self.posterior(self.gain * mixture, self.sigma).mean() / self.gain

    def configure_optimizers(self) -> Any:
        return self.adam(self.encoder.parameters(), self.learning_rate)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["hyper_parameters"]["priors"] = self._stored_priors


def _frozen_priors(priors: str | dict[str, Any] | None) -> tuple[FloWaveNet, dict[str, Any]]:
    """The priors, with their weights if they come from a file, and their method and settings."""
    if priors is None:
        raise InputError("model.priors: is not set; give a checkpoint of configs/flowavenet")
    if isinstance(priors, dict):
        settings = {key: to_plain(value) for key, value in priors.items()}
        module = method_classes()[settings.pop("method", FloWaveNet.name)](**settings)
    else:
        module, checkpoint = load_module(Path(priors))
        settings = settings_of(checkpoint)
    if not isinstance(module, FloWaveNet) or len(module.sources) < 2:
        raise InputError(f"{priors}: holds no waveform priors of two sources; train flowavenet")
    return module.requires_grad_(False).train(), settings | {"method": module.name}
