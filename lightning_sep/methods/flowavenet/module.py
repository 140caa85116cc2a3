"""Each source's flow, trained by maximum likelihood, and then fine-tuned under rising noise."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.convert import LEVEL
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Separator, WaveformPrior
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.flowavenet.flow import WaveformFlow, WaveNetFlow
from lightning_sep.nn.flows import Flow
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable

MILESTONES = (0.36, 0.52, 0.68, 0.84, 1.0)
"""The fractions of `steps` at which the thesis's code multiplies the learning rate by 0.6."""


@configurable
class FloWaveNet(Method, WaveformPrior):
    """The thesis's flow priors `p_sigma(s_k)` on waveforms, as one network group per source.

    It trains at the smallest sigma, and is then fine-tuned at each of the others in turn. A frozen
    copy is kept at the end of each stage, so there is one flow for each sigma.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        n_fft: The STFT window length of the masks, in samples. The hop is a quarter of it.
        sigmas: Standard deviations of the added noise, ascending. A source's RMS is 0.07.
        steps: The number of steps in the first stage.
        fine_tuning_steps: The number of steps in each later stage.
        flow: The architecture of each source's flow.
        learning_rate: Adam's learning rate at the start of each stage.
    """

    name = "flowavenet"
    betas = (0.9, 0.999)

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 14_700,
        n_fft: int = 1024,
        *,
        flow: WaveformFlow = WaveNetFlow(),
        sigmas: Sequence[float] = (1e-4, 0.001, 0.0032, 0.01, 0.032, 0.1),
        steps: int = 150_000,
        fine_tuning_steps: int = 10_000,
        learning_rate: float = 1e-4,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, sigmas=min(sigmas, default=0))
        require_positive(steps=steps, fine_tuning_steps=fine_tuning_steps)
        require_positive(learning_rate=learning_rate)
        if list(sigmas) != sorted(sigmas):
            raise InputError(f"sigmas: {list(sigmas)} are out of order; list the smallest first")
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.sigmas = Stft(n_fft, n_fft // 4), list(sigmas)
        self.steps, self.fine_tuning_steps = steps, fine_tuning_steps
        self.learning_rate = learning_rate
        self.flow, *copies = self.build_flows(flow)
        self.fine_tuned = nn.ModuleList(copies).requires_grad_(False)
        self.stage = 0
        self._posterior: list[Separator] = []  # In a list, so that its weights are not saved.

    def build_flows(self, flow: WaveformFlow) -> list[WaveformFlow]:
        """The flow to train, followed by one copy for each stage whose result will be frozen."""
        trained = flow.build(len(self.sources), False)
        return [trained, *(deepcopy(trained) for _ in self.sigmas[1:])]

    def flow_at(self, sigma: float) -> tuple[Flow, float]:
        """The flow that was trained nearest to this sigma, and the sigma that it was trained at."""
        distances = [abs(math.log(level / max(sigma, 1e-12))) for level in self.sigmas]
        nearest = min(range(self.stage + 1), key=distances.__getitem__)
        flow = self.flow if nearest == self.stage else self.fine_tuned[nearest]
        assert isinstance(flow, Flow)
        return flow, self.sigmas[nearest]

    def log_density(self, flow: Flow, waveforms: Tensor, sigma: Tensor) -> Tensor:
        """Equation 38, `log p(f(x)) + log |det df / dx|`, of `(batch, source, time)` waveforms."""
        scaled = pad(waveforms / LEVEL, (0, -waveforms.shape[-1] % self.flow.length_multiple))
        return flow.log_prob(scaled[:, :, None], sigma / LEVEL) - scaled.shape[-1] * math.log(LEVEL)

    def noisy_log_prob(self, waveforms: Tensor, noise: float) -> Tensor:
        flow, sigma = self.flow_at(noise)
        return self.log_density(flow, waveforms, waveforms.new_full((len(waveforms), 1), sigma))

    def negative_log_likelihood(self, solos: Tensor) -> Tensor:
        """Nats per sample, `(batch, source)`, under the priors of the smallest sigma."""
        return -self.log_prob(solos) / solos.shape[-1]

    def noisy_nll(self, solos: Tensor, sigma: Tensor) -> Tensor:
        """Nats per sample, `(batch, source)`, under the flow in training, with the noise added."""
        noisy = solos + sigma[..., None] * torch.randn_like(solos)
        return -self.log_density(self.flow, noisy, sigma) / solos.shape[-1]

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos = batch["solos"]
        nll = self.noisy_nll(solos, solos.new_full((len(solos), 1), self.sigmas[self.stage]))
        return {f"nll/{name}": mean for name, mean in zip(self.sources, nll.mean(0), strict=True)}

    @torch.no_grad()
    def sample(self, n_samples: int) -> Tensor:
        """This many samples, `(source, time)`, drawn from the priors of the smallest sigma."""
        flow, sigma = self.flow_at(0.0)
        padded_length = n_samples + -n_samples % self.flow.length_multiple
        latent = torch.randn(1, len(self.sources), 1, padded_length)
        condition = torch.tensor([[sigma / LEVEL]], device=self.device)
        return LEVEL * flow.inverse(latent.to(self.device), condition)[0][0, :, 0, :n_samples]

    def start(self, mixture: Tensor) -> Tensor:
        """Zeros, or the estimates of a posterior that `start_from` was given."""
        for posterior in self._posterior:
            posterior.move_to(mixture.device)
            order = [posterior.sources.index(source) for source in self.sources]
            with torch.no_grad():
                # The posterior expects the standard level, which `match_level` may have raised.
                gain = LEVEL / mixture.square().mean().sqrt().clamp_min(1e-9)
                return posterior.estimate(gain * mixture)[:, order] / gain
        return torch.zeros_like(mixture)[:, None].expand(-1, len(self.sources), -1).clone()

    def start_from(self, other: Any) -> bool:
        fits = getattr(other, "starts_waveforms", False) and other.sample_rate == self.sample_rate
        if fits and set(self.sources) <= set(other.sources):
            self._posterior = [other]
            return True
        return False

    def is_in_last_stage(self) -> bool:
        return self.stage == len(self.fine_tuned)

    def on_init_from(self) -> None:
        if self.stage:
            self.flow.load_state_dict(self.fine_tuned[0].state_dict())
        self.stage = 0

    def on_train_batch_start(self, batch: Any, index: int) -> None:
        super().on_train_batch_start(batch, index)
        due = self.steps + self.stage * self.fine_tuning_steps
        if not self.is_in_last_stage() and self.global_step >= due:
            self.fine_tuned[self.stage].load_state_dict(self.flow.state_dict())
            self.stage += 1

    def learning_rate_factor(self, step: int) -> float:
        """The thesis's schedule. It gives none for fine-tuning, which runs at the initial rate."""
        if step >= self.steps and self.fine_tuned:
            return 1.0
        return 0.6 ** sum(step >= fraction * self.steps for fraction in MILESTONES)

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.flow.parameters(), self.learning_rate, betas=self.betas)
        schedule = LambdaLR(optimizer, lambda step: self.learning_rate_factor(step))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    def get_extra_state(self) -> Tensor:
        return torch.tensor(self.stage, device="cpu")

    def set_extra_state(self, state: Tensor) -> None:
        self.stage = int(state)
