"""Algorithm 1: a generator step and some critic steps in turn, by manual optimisation."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any

import torch
from lightning import Callback
from lightning.pytorch.cli import LRSchedulerCallable, OptimizerCallable
from torch import Tensor, nn
from torch.optim.lr_scheduler import ReduceLROnPlateau

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError, require_positive
from lightning_sep.limits import check_source_count
from lightning_sep.methods.ssgan.critic import Critic
from lightning_sep.methods.ssgan.generator import Generator
from lightning_sep.methods.ssgan.losses import Critics, EnergyPreservedWassersteinLoss
from lightning_sep.methods.ssgan.patches import map_patches
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable

CONTEXT_FRAMES = 32
"""The time context C of table 1."""


@configurable
class SSGAN(Method, Separator):
    """The paper's model: a generator separates, and a critic per source judges its estimates.

    A batch is split into `1 + critic_steps` minibatches, one for each update. `max_steps` counts
    the generator's updates. The defaults are the paper's.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        critic: The architecture of each source's critic.
        critic_steps: I_critic, the number of critic updates per generator update.
        magnitude_scale: Magnitudes are divided by this, which brings them into [0, 1].
        mask_power: 1 for ratio masks, 2 for Wiener masks.
        generator_optimizer: Replaces the paper's Adam, and `generator_learning_rate`.
        critic_optimizer: The same for the critics.
        generator_lr_scheduler: The generator's scheduler, which steps once per batch.
        critic_lr_scheduler: The same for the critics.
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        generator: The architecture of the generator.
        loss: The terms of the loss, and their weights.
        generator_learning_rate: Adam's learning rate for the generator.
        critic_learning_rate: Adam's learning rate for the critics.
    """

    name = "ssgan"
    takes_batches = True
    needs_mixtures = True
    own_optimizers = (
        "it has two; give --model.generator_optimizer and --model.critic_optimizer, "
        "and likewise each lr_scheduler"
    )

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 44_100,
        n_fft: int = 1024,
        hop_length: int = 512,
        *,
        generator: Generator = Generator(),
        critic: Critic = Critic(),
        loss: EnergyPreservedWassersteinLoss = EnergyPreservedWassersteinLoss(),
        critic_steps: int = 5,
        magnitude_scale: float = 64.0,
        generator_learning_rate: float = 1e-4,
        critic_learning_rate: float = 1e-4,
        mask_power: float = 1.0,
        generator_optimizer: OptimizerCallable | None = None,
        critic_optimizer: OptimizerCallable | None = None,
        generator_lr_scheduler: LRSchedulerCallable | None = None,
        critic_lr_scheduler: LRSchedulerCallable | None = None,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        require_positive(sample_rate=sample_rate, magnitude_scale=magnitude_scale)
        require_positive(critic_steps=critic_steps, mask_power=mask_power)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        check_source_count(len(self.sources))
        self.stft, self.mask_power = Stft(n_fft, hop_length), mask_power
        self.loss, self.critic_steps, self.magnitude_scale = loss, critic_steps, magnitude_scale
        self.learning_rates = generator_learning_rate, critic_learning_rate
        self.chosen_optimizers = generator_optimizer, critic_optimizer
        self.chosen_schedulers = generator_lr_scheduler, critic_lr_scheduler
        self.generator = generator.build(len(self.sources))
        self.critics = nn.ModuleList(
            critic.build(self.stft.bins, CONTEXT_FRAMES) for _ in self.sources
        )

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        magnitudes = self.stft(mixture).abs() / self.magnitude_scale
        estimates = map_patches(self.generator, magnitudes, CONTEXT_FRAMES)
        return estimates * self.magnitude_scale

    def critic_input(self, sources: Tensor) -> Tensor:
        """Preprocess `(batch, source, freq, frame)` magnitudes for the critics, in a subclass."""
        return sources

    def critic_terms(
        self, mixtures: Tensor, solos: Tensor, penalty_scale: float = 1.0
    ) -> dict[str, Tensor]:
        """L_d, on patches of mixtures and of unrelated solos."""
        with torch.no_grad():
            fake = self.critic_input(self.generator(mixtures))
        return self.loss.critic_terms(self._critics, self.critic_input(solos), fake, penalty_scale)

    def generator_terms(self, mixtures: Tensor) -> dict[str, Tensor]:
        """L_g, with the energy term, on patches of mixtures."""
        estimates = self.generator(mixtures)
        fake = self.critic_input(estimates)
        return self.loss.generator_terms(self._critics, fake, estimates, mixtures)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """All terms of the loss on a whole batch, without an optimiser step."""
        ((mixtures, solos),) = self.minibatches(batch, 1)
        return self.critic_terms(mixtures, solos) | self.generator_terms(mixtures)

    def update(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Lines 3 to 8 of algorithm 1. Returns the latest value of each term."""
        first, *others = self.minibatches(batch, 1 + self.critic_steps)
        terms = self.step_generator(first[0])
        for mixtures, solos in others:
            terms |= self.step_critics(mixtures, solos)
        return terms

    def training_step(self, batch: dict[str, Tensor], index: int) -> dict[str, Any]:
        terms = self.log_terms(self.update(batch))
        for config in self.trainer.lr_scheduler_configs:
            config.scheduler.step()  # type: ignore[call-arg]
        for source in self.sources:
            if weight := self.loss.wasserstein * self.loss.alpha(source, len(self.sources)):
                distance = -terms[f"wasserstein/{source}"] / weight
                self.log(f"distance/{source}", distance, batch_size=1)
        return {"terms": terms}

    def step_critics(
        self, mixtures: Tensor, solos: Tensor, penalty_scale: float = 1.0
    ) -> dict[str, Tensor]:
        """Update the critics, and nothing else."""
        optimizer = self.trainer.optimizers[1]
        terms = self.critic_terms(mixtures, solos, penalty_scale)
        self._backward(terms, optimizer)
        # Stepping through the strategy leaves `global_step` alone, so it counts generator updates.
        if terms:
            self.trainer.strategy.optimizer_step(optimizer, lambda: None)
        return terms

    def step_generator(self, mixtures: Tensor) -> dict[str, Tensor]:
        """Update the generator, and nothing else."""
        optimizers: Any = self.optimizers()
        with optimizers[0].toggle_model():
            terms = self.generator_terms(mixtures)
            self._backward(terms, optimizers[0])
        optimizers[0].step()
        return terms

    def minibatches(self, batch: dict[str, Tensor], count: int) -> list[tuple[Tensor, ...]]:
        """Patches of mixtures and of solos. If the batch is too small, they repeat."""
        parts = (self._patches(batch[key]).chunk(count) for key in ("mixtures", "solos"))
        return list(islice(cycle(zip(*parts, strict=True)), count))

    def configure_callbacks(self) -> list[Callback]:
        """None. It is the last hook before Lightning would refuse these settings with no cure."""
        trainer = self.trainer
        if trainer.state.fn == "fit" and (count := trainer.accumulate_grad_batches) != 1:
            raise InputError(
                f"trainer.accumulate_grad_batches: {self.name} takes several updates on each "
                f"batch; set it to 1, and multiply data.batch_size by {count}"
            )
        if trainer.state.fn == "fit" and (trainer.gradient_clip_val or 0) > 0:
            raise InputError(
                f"trainer.gradient_clip_val: {self.name} steps its two optimisers itself; set it "
                "to null, and for smaller steps lower model.critic_learning_rate and "
                "model.generator_learning_rate"
            )
        return []

    def configure_optimizers(self) -> Any:
        networks = self.generator, self.critics
        optimizers = [
            chosen(weights) if chosen else self.adam(weights, rate, betas=(0.5, 0.9))
            for weights, rate, chosen in zip(
                (network.parameters() for network in networks),
                self.learning_rates,
                self.chosen_optimizers,
                strict=True,
            )
        ]
        pairs = zip(self.chosen_schedulers, optimizers, strict=True)
        schedulers = [chosen(optimizer) for chosen, optimizer in pairs if chosen]
        if any(isinstance(scheduler, ReduceLROnPlateau) for scheduler in schedulers):
            raise InputError(
                "lr_scheduler: a GAN's losses do not reach a plateau; choose a scheduler that "
                "depends only on the step, such as CosineAnnealingLR"
            )
        return (optimizers, schedulers) if schedulers else optimizers

    @property
    def _critics(self) -> Critics:
        return dict(zip(self.sources, self.critics, strict=True))

    def _backward(self, terms: dict[str, Tensor], optimizer: torch.optim.Optimizer) -> None:
        optimizer.zero_grad()
        if terms:
            self.manual_backward(torch.stack(list(terms.values())).sum())

    def _patches(self, crops: Tensor) -> Tensor:
        """The middle frames of each crop's scaled magnitudes."""
        magnitudes = self.stft(crops).abs() / self.magnitude_scale
        spare = max(0, magnitudes.shape[-1] - CONTEXT_FRAMES)
        return to_length(magnitudes[..., spare // 2 :], CONTEXT_FRAMES)
