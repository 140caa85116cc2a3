"""Our variant: a WGAN-GP whose generator predicts masks, which makes the energy term needless."""

from collections.abc import Sequence
from typing import Any

import torch
from lightning import Callback
from torch import Tensor, nn

from lightning_sep.core.averaging import WarmupEMA
from lightning_sep.errors import require_positive
from lightning_sep.methods.ssgan.critic import Critic
from lightning_sep.methods.ssgan.generator import Generator
from lightning_sep.methods.ssgan.module import SSGAN
from lightning_sep.storage.specs import configurable

MAX_LOGIT = 2.0


def compress(magnitudes: Tensor, power: float) -> Tensor:
    """Raise magnitudes to a power, with a finite gradient at zero."""
    return magnitudes if power == 1 else (magnitudes + 1e-3).pow(power)


class CompressedGenerator(Generator):
    """Ours: the paper's U-Net, whose input and output are magnitudes raised to `power`.

    Args:
        power: Below 1, it compresses the magnitudes' range.
    """

    power: float = 1.0

    def check(self) -> None:
        super().check()
        require_positive(power=self.power)

    def forward(self, mixtures: Tensor) -> Tensor:
        return super().forward(compress(mixtures, self.power)).pow(1 / self.power)


class MaskGenerator(CompressedGenerator):
    """Ours: the paper's U-Net, whose outputs are the logits of masks that sum to one."""

    def initialise(self) -> None:
        """Keep torch's default: unlike a ReLU, a softmax cannot start dead."""

    def forward(self, mixtures: Tensor) -> Tensor:
        logits = self.pre_activations(compress(mixtures, self.power))
        # The logits are bounded, because a saturated mask gets no gradient and cannot recover.
        return (MAX_LOGIT * (logits / MAX_LOGIT).tanh()).softmax(dim=1) * mixtures[:, None]


class LocalCritic(Critic):
    """Ours: pools the scores of small regions, as PatchGAN does, with no fully connected layer."""

    def head_size(self, bins: int, frames: int) -> tuple[int, int]:
        return 1, 1

    def forward(self, patches: Tensor) -> Tensor:
        return self.score(patches[:, None])


class FrameCritic(Critic):
    """Ours: takes the frequency bins as channels, and convolves along time only.

    That is much cheaper than the paper's critic, and it sees a whole harmonic series at once.

    Args:
        local: Pool the frames' scores, with no fully connected layer.
    """

    local: bool = True

    def create_layers(self, bins: int, frames: int) -> None:
        self.layers = self.convolutions(bins, [(1, 1)] + [(1, 3)] * len(self.widths))
        self.head = nn.Conv2d(self.widths[-1], 1, 1 if self.local else self.head_size(1, frames))

    def forward(self, patches: Tensor) -> Tensor:
        return self.score(patches[:, :, None])


@configurable
class MaskGAN(SSGAN):
    """Our variant of SSGAN, which trains in minutes with `configs/ssgan/mask-gan.yaml`.

    A batch is split into `critic_steps` minibatches, and the generator reuses the last.

    Args:
        critic_input_power: The critics take magnitudes to this power.
        critic_gain_db: Real and generated patches get a random gain within plus or minus this.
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
        return super().configure_callbacks() + ([WarmupEMA(self.ema_decay)] if is_averaged else [])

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
