"""Our variant: a WGAN-GP whose generator predicts masks, which makes the energy term needless."""

from collections.abc import Sequence
from typing import Any

import torch
from lightning import Callback
from torch import Tensor

from lightning_sep.core.averaging import WarmupEMA
from lightning_sep.errors import require_positive
from lightning_sep.methods.ssgan.critic import Critic, FrameCritic
from lightning_sep.methods.ssgan.generator import Generator, MaskGenerator, compress
from lightning_sep.methods.ssgan.module import SSGAN
from lightning_sep.storage.specs import configurable


@configurable
class MaskGAN(SSGAN):
    """A GAN that trains in minutes. `configs/ssgan/mask-gan.yaml` has our settings.

    A batch is split into `critic_steps` minibatches, and the generator reuses the last.

    Args:
        critic_input_power: The critics take magnitudes to this power.
        critic_gain_db: They take real and generated patches at a random gain of up to this.
        penalty_interval: Lazy regularisation: the gradient penalty is computed on only one critic
            step in this many, with that many times its weight.
        ema_decay: Validation and separation use an exponential moving average of the weights.
        generator: The architecture of the generator.
    """

    name = "mask-gan"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        generator: Generator = MaskGenerator(),
        critic: Critic = FrameCritic(),
        critic_input_power: float = 1.0,
        critic_gain_db: float = 0.0,
        penalty_interval: int = 1,
        ema_decay: float = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, generator=generator, critic=critic, **kwargs)
        require_positive(critic_input_power=critic_input_power, penalty_interval=penalty_interval)
        self.critic_input_power, self.critic_gain_db = critic_input_power, critic_gain_db
        self.penalty_interval, self.ema_decay = penalty_interval, ema_decay

    def configure_callbacks(self) -> list[Callback]:
        is_averaged = self.ema_decay and self.trainer.state.fn == "fit"
        return [WarmupEMA(self.ema_decay)] if is_averaged else []

    def critic_input(self, sources: Tensor) -> Tensor:
        decibels = self.critic_gain_db * (2 * torch.rand_like(sources[:, :, :1, :1]) - 1)
        return compress(sources * 10 ** (decibels / 20), self.critic_input_power)

    def update(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        terms: dict[str, Tensor] = {}
        minibatches = self.minibatches(batch, self.critic_steps)
        for step, (mixtures, solos) in enumerate(minibatches, self.global_step * self.critic_steps):
            is_due = step % self.penalty_interval == 0
            terms |= self.step_critics(mixtures, solos, self.penalty_interval * is_due)
        return terms | self.step_generator(minibatches[-1][0])
