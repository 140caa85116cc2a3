"""The LightningModule: critic steps, then a generator step, by manual optimisation."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from itertools import cycle, islice
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor, nn

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.limits import check_source_count
from lightning_sep.methods.base import Method
from lightning_sep.methods.ssgan.losses import energy_preservation, gradient_penalty
from lightning_sep.methods.ssgan.networks import Critic, Generator
from lightning_sep.methods.ssgan.patches import map_patches
from lightning_sep.names import checked_sources

PATCH_FRAMES = 32
MAX_LOGIT = 2.0


class SSGAN(Method, Separator):
    """A generator splits mixtures, and a critic a source tells its stems from real solos.

    One step takes one batch: each critic step has its own share of it, and the generator then
    steps on the last share. `max_steps` counts the generator's steps. The defaults are the paper's.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        scale: Magnitudes are divided by this.
        power: The generator sees them to this power.
        critic_power: The critics see them to this one.
        masks: Make masks that sum to one, and not free magnitudes.
        bins_as_channels: The critics convolve along time only.
        local_critics: Average the scores of small regions of a patch.
        code_noise: The deviation of the noise on each source's code.
        critic_weights: By source. One that is not listed has an even share.
        wasserstein: The weight of the critics' scores. At 0, any of these terms is off.
        penalty: The weight of the gradient penalty.
        energy: The weight of energy preservation.
        penalty_every: Pay the penalty, that many times over, on only one critic step in this many.
        gain_db: The critics see real and generated patches at a random gain of up to this.
        average_decay: Separation uses a running average of the generator's weights.
    """

    name = "ssgan"
    needs_mixtures = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 44_100,
        window: int = 1024,
        hop: int = 512,
        scale: float = 64.0,
        power: float = 1.0,
        critic_power: float = 1.0,
        masks: bool = False,
        bins_as_channels: bool = False,
        generator_widths: Sequence[int] = (16, 32, 64, 128, 256),
        generator_strides: Sequence[int] = (2, 2, 2, 2, 2),
        critic_widths: Sequence[int] = (64, 64, 128, 128, 256, 256),
        critic_strides: Sequence[int] = (2, 2, 1, 2, 2, 1),
        local_critics: bool = False,
        code_noise: float = 1.0,
        critic_weights: dict[str, float] | None = None,
        wasserstein: float = 1.0,
        penalty: float = 10.0,
        energy: float = 10.0,
        critic_steps: int = 5,
        penalty_every: int = 1,
        gain_db: float = 0.0,
        average_decay: float = 0.0,
        generator_learning_rate: float = 1e-4,
        critic_learning_rate: float = 1e-4,
        mask_power: float = 1.0,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        self.automatic_optimization = False
        require_positive(sample_rate=sample_rate, scale=scale, power=power, mask_power=mask_power)
        require_positive(
            critic_steps=critic_steps, penalty_every=penalty_every, critic_power=critic_power
        )
        for network in ("generator", "critic"):
            widths, strides = self.hparams[f"{network}_widths"], self.hparams[f"{network}_strides"]
            if not len(widths) == len(strides) > 0:
                raise InputError(
                    f"{network}_strides: differs in length from its widths; match them"
                )
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        check_source_count(len(self.sources))
        self.stft, self.mask_power = Stft(window, hop), mask_power
        self.settings = SimpleNamespace(**self.hparams)
        count, bins = len(self.sources), self.stft.bins
        self.critic_weights = [(critic_weights or {}).get(name, 1 / count) for name in self.sources]
        self.generator = Generator(count, generator_widths, generator_strides, code_noise)
        self.average = deepcopy(self.generator).requires_grad_(False)
        self.critics = nn.ModuleList(
            Critic(
                bins, PATCH_FRAMES, critic_widths, critic_strides, bins_as_channels, local_critics
            )
            for _ in self.sources
        )

    def split(self, generator: Generator, mixtures: Tensor) -> Tensor:
        """Map scaled `(batch, freq, frame)` magnitudes to `(batch, source, freq, frame)`."""
        outputs = generator(_compress(mixtures, self.settings.power))
        if self.settings.masks:
            # Bounded, since a mask that has saturated gets no gradient to come back by.
            return (MAX_LOGIT * (outputs / MAX_LOGIT).tanh()).softmax(dim=1) * mixtures[:, None]
        return outputs.relu().pow(1 / self.settings.power)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        magnitudes = self.stft(mixture).abs() / self.settings.scale
        split = partial(self.split, self.average.eval())
        return map_patches(split, magnitudes, PATCH_FRAMES) * self.settings.scale

    def critic_terms(self, mixtures: Tensor, solos: Tensor, penalised: bool) -> dict[str, Tensor]:
        """Each critic's loss, on patches. Its Wasserstein term is minus its weighted distance."""
        with torch.no_grad():
            generated = self._as_criticised(self.split(self.generator, mixtures))
        real, settings, terms = self._as_criticised(solos), self.settings, {}
        for index, (source, weight, critic) in enumerate(self._judges()):
            pair = real[:, index], generated[:, index]
            if settings.wasserstein:
                real_scores, generated_scores = critic(torch.cat(pair)).chunk(2)
                distance = real_scores.mean() - generated_scores.mean()
                terms[f"wasserstein/{source}"] = -settings.wasserstein * weight * distance
            if settings.penalty and penalised:
                owed = settings.penalty * settings.penalty_every * weight
                terms[f"penalty/{source}"] = owed * gradient_penalty(critic, *pair)
        return terms

    def generator_terms(self, mixtures: Tensor) -> dict[str, Tensor]:
        """The generator's loss, on patches."""
        estimates, settings, terms = self.split(self.generator, mixtures), self.settings, {}
        generated = self._as_criticised(estimates)
        for index, (source, weight, critic) in enumerate(
            self._judges() if settings.wasserstein else ()
        ):
            score = critic(generated[:, index]).mean()
            terms[f"adversarial/{source}"] = -settings.wasserstein * weight * score
        if settings.energy:
            terms["energy"] = settings.energy * energy_preservation(estimates, mixtures)
        return terms

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Every term on a whole batch, with no step taken."""
        mixtures, solos = self._patches(batch["mixtures"]), self._patches(batch["solos"])
        return self.critic_terms(mixtures, solos, True) | self.generator_terms(mixtures)

    def training_step(self, batch: dict[str, Tensor], index: int) -> dict[str, Any]:
        steps = self.settings.critic_steps
        terms: dict[str, Tensor] = {}
        shares = zip(
            *(self._patches(batch[key]).chunk(steps) for key in ("mixtures", "solos")), strict=True
        )
        for step, (mixtures, solos) in enumerate(islice(cycle(shares), steps)):
            penalised = (self.global_step * steps + step) % self.settings.penalty_every == 0
            terms |= self.step_critics(mixtures, solos, penalised)
        terms |= self.step_generator(mixtures)
        for source, weight, _ in self._judges() if self.settings.wasserstein else ():
            term = terms[f"wasserstein/{source}"].detach()
            self.log(
                f"distance/{source}", -term / (weight * self.settings.wasserstein), batch_size=1
            )
        return {"terms": self.log_terms(terms)}

    def step_critics(self, mixtures: Tensor, solos: Tensor, penalised: bool) -> dict[str, Tensor]:
        """Move the critics, and nothing else."""
        optimizer = self.trainer.optimizers[1]
        terms = self.critic_terms(mixtures, solos, penalised)
        self._backward(terms, optimizer)
        # Through the strategy, which Lightning does not count as a step.
        if terms:
            self.trainer.strategy.optimizer_step(optimizer, lambda: None)
        return terms

    def step_generator(self, mixtures: Tensor) -> dict[str, Tensor]:
        """Move the generator and its average, and nothing else."""
        optimizers: Any = self.optimizers()
        with optimizers[0].toggle_model():
            terms = self.generator_terms(mixtures)
            self._backward(terms, optimizers[0])
        optimizers[0].step()
        # A young average forgets fast, or it would hold on to the random start.
        decay = min(self.settings.average_decay, 1 - 5 / (self.global_step + 5))
        with torch.no_grad():
            for mean, weights in zip(
                self.average.parameters(), self.generator.parameters(), strict=True
            ):
                mean.lerp_(weights, 1 - decay)
        return terms

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        rates = self.settings.generator_learning_rate, self.settings.critic_learning_rate
        return [
            self.adam(network.parameters(), rate, betas=(0.5, 0.9))
            for network, rate in zip((self.generator, self.critics), rates, strict=True)
        ]

    def _backward(self, terms: dict[str, Tensor], optimizer: torch.optim.Optimizer) -> None:
        optimizer.zero_grad()
        if terms:
            self.manual_backward(torch.stack(list(terms.values())).sum())

    def _judges(self) -> list[tuple[str, float, nn.Module]]:
        return list(zip(self.sources, self.critic_weights, self.critics, strict=True))

    def _patches(self, crops: Tensor) -> Tensor:
        """The middle frames of each crop's scaled magnitudes."""
        magnitudes = self.stft(crops).abs() / self.settings.scale
        spare = max(0, magnitudes.shape[-1] - PATCH_FRAMES)
        return to_length(magnitudes[..., spare // 2 :], PATCH_FRAMES)

    def _as_criticised(self, sources: Tensor) -> Tensor:
        decibels = self.settings.gain_db * (2 * torch.rand_like(sources[:, :, :1, :1]) - 1)
        return _compress(sources * 10 ** (decibels / 20), self.settings.critic_power)


def _compress(magnitudes: Tensor, power: float) -> Tensor:
    return magnitudes if power == 1 else (magnitudes + 1e-3).pow(power)
