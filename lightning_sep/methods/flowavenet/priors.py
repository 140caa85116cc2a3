"""The LightningModule: each source's flow, trained by maximum likelihood on noisy solo crops."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.convert import LEVEL
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Separator, WaveformPrior
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.base import Method
from lightning_sep.methods.flowavenet.published import build_published
from lightning_sep.methods.flowavenet.spectral import FRAME, build_spectral
from lightning_sep.names import checked_sources
from lightning_sep.nn.flows import Flow
from lightning_sep.nn.optimizers import warm_then_cool


class FloWaveNet(Method, WaveformPrior):
    """Flow priors on waveforms under noise, one group a source. The defaults are the thesis's.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        window: That of the masks which are made from the estimates, with a quarter as the hop.
        couplings: `wavenet`, as published, or `spectral`, which adds an adaptive filter to each.
        blocks: How many times the flow halves time.
        flows: The ActNorms and couplings in each block of the `wavenet` flow.
        hidden: The width of a coupling's WaveNet.
        dilations: The dilation of each of its layers.
        filter_window: The samples that a `spectral` coupling transforms at once.
        noises: Deviations of the added noise, from the least. A source's RMS is about 0.07.
        conditioning: `copies` trains at the least noise, and then fine-tunes a copy at each of
            the others in turn. `told` trains one flow on their whole range, and tells it the level.
        noise_emphasis: A `told` flow weighs each crop by its noise to this power. Under strong
            noise, where a search settles which source is which, the likelihood varies least.
        steps: How long it trains, for the learning rate's decay. Copies come after these.
        steps_a_copy: How long each copy is fine-tuned.
        decay: `stepwise` is the thesis's five steps of 0.6. `linear` ends at 0.
    """

    name = "flowavenet"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 14_700,
        window: int = 1024,
        couplings: Literal["wavenet", "spectral"] = "wavenet",
        blocks: int = 4,
        flows: int = 6,
        hidden: int = 32,
        dilations: Sequence[int] = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512),
        filter_window: int = 2048,
        noises: Sequence[float] = (1e-4, 0.001, 0.0028, 0.0077, 0.0215, 0.06, 0.1),
        conditioning: Literal["copies", "told"] = "copies",
        noise_emphasis: float = 0.0,
        steps: int = 150_000,
        steps_a_copy: int = 10_000,
        learning_rate: float = 1e-4,
        decay: Literal["stepwise", "linear"] = "stepwise",
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        require_positive(sample_rate=sample_rate, blocks=blocks, flows=flows, hidden=hidden)
        require_positive(dilations=min(dilations, default=0), noises=min(noises, default=0))
        require_positive(steps=steps, steps_a_copy=steps_a_copy, learning_rate=learning_rate)
        require_positive(filter_window=filter_window)
        if list(noises) != sorted(noises):
            raise InputError(f"noises: {list(noises)} are out of order; list them from the least")
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.noises = Stft(window, window // 4), list(noises)
        self.told, self.steps, self.steps_a_copy = conditioning == "told", steps, steps_a_copy
        self.noise_emphasis, self.learning_rate, self.decay = noise_emphasis, learning_rate, decay
        groups, self.multiple = len(self.sources), 2**blocks
        if couplings == "wavenet":
            self.flow = build_published(groups, blocks, flows, hidden, dilations, self.told)
        else:
            self.flow = build_spectral(groups, blocks, filter_window, hidden, dilations)
            self.multiple *= FRAME
        # One flow trains throughout, and leaves a frozen copy behind at each level but the last.
        copies = [deepcopy(self.flow) for _ in ([] if self.told else noises[1:])]
        self.copies = nn.ModuleList(copies).requires_grad_(False)
        self.stage = 0
        self.starter: list[Separator] = []  # In a list, so that its weights are not saved here.

    def noisy_log_prob(self, waveforms: Tensor, noise: float) -> Tensor:
        flow, noise = self._flow_at(noise)
        return self._log_prob(flow, waveforms, waveforms.new_full((len(waveforms), 1), noise))

    def negative_log_likelihood(self, solos: Tensor) -> Tensor:
        """Nats a sample, `(batch, source)`, under the priors that have the least noise."""
        return -self.log_prob(solos) / solos.shape[-1]

    @torch.no_grad()
    def sample(self, frames: int) -> Tensor:
        """Waveforms drawn from the priors that have the least noise, `(source, time)`."""
        flow, noise = self._flow_at(0.0)
        latent = torch.randn(1, len(self.sources), 1, frames + -frames % self.multiple)
        told = torch.tensor([[noise / LEVEL]], device=self.device)
        return LEVEL * flow.inverse(latent.to(self.device), told)[0][0, :, 0, :frames]

    def start(self, mixture: Tensor) -> Tensor:
        for starter in self.starter:
            starter.move_to(mixture.device)
            mine = [starter.sources.index(source) for source in self.sources]
            with torch.no_grad():
                # It hears at the level of a whole mixture, where a search may be louder.
                gain = LEVEL / mixture.square().mean().sqrt().clamp_min(1e-9)
                return starter.estimate(gain * mixture)[:, mine] / gain
        return torch.zeros_like(mixture)[:, None].expand(-1, len(self.sources), -1).clone()

    def start_from(self, other: Any) -> bool:
        fits = getattr(other, "starts_waveforms", False) and other.sample_rate == self.sample_rate
        if fits and set(self.sources) <= set(other.sources):
            self.starter = [other]
            return True
        return False

    def on_train_batch_start(self, batch: Any, index: int) -> None:
        super().on_train_batch_start(batch, index)
        due = self.steps + self.stage * self.steps_a_copy
        if self.stage < len(self.copies) and self.global_step >= due:
            self.copies[self.stage].load_state_dict(self.flow.state_dict())
            self.stage += 1

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos = batch["solos"]
        noise = solos.new_full((len(solos), 1), self.noises[self.stage])
        if self.told:  # One from each equal part of the range, on a log scale.
            places = torch.arange(len(solos), device=solos.device)[:, None] + torch.rand_like(noise)
            noise = noise * (self.noises[-1] / self.noises[0]) ** (places / len(solos))
        noisy = solos + noise[..., None] * torch.randn_like(solos)
        nll = -self._log_prob(self.flow, noisy, noise) / solos.shape[-1]
        # Less the noise's own entropy, which would swamp the curve.
        excess = nll - noise.log() - math.log(2 * math.pi * math.e) / 2
        by_source = (excess * (noise / LEVEL) ** self.noise_emphasis).mean(dim=0)
        return {f"nll/{name}": nll for name, nll in zip(self.sources, by_source, strict=True)}

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.flow.parameters(), self.learning_rate, betas=(0.9, 0.98))

        def share(step: int) -> float:
            if self.decay == "stepwise":
                return 0.6 ** sum(step >= self.steps * (0.36 + 0.16 * k) for k in range(5))
            if step < self.steps or self.told:
                return warm_then_cool(step, self.steps)
            return warm_then_cool((step - self.steps) % self.steps_a_copy, self.steps_a_copy)

        return [optimizer], [{"scheduler": LambdaLR(optimizer, share), "interval": "step"}]

    def get_extra_state(self) -> Tensor:
        return torch.tensor(self.stage, device="cpu")

    def set_extra_state(self, state: Tensor) -> None:
        self.stage = int(state)

    def _flow_at(self, noise: float) -> tuple[Flow, float]:
        """The flow that was trained nearest to this noise, and the noise that it expects."""
        noise = min(max(noise, self.noises[0]), self.noises[-1])
        if self.told:
            return self.flow, noise
        trained = range(self.stage + 1)
        nearest = min(trained, key=lambda index: abs(math.log(self.noises[index] / noise)))
        flow = self.flow if nearest == self.stage else self.copies[nearest]
        assert isinstance(flow, Flow)
        return flow, self.noises[nearest]

    def _log_prob(self, flow: Flow, waveforms: Tensor, noise: Tensor) -> Tensor:
        scaled = pad(waveforms / LEVEL, (0, -waveforms.shape[-1] % self.multiple))
        return flow.log_prob(scaled[:, :, None], noise / LEVEL) - scaled.shape[-1] * math.log(LEVEL)
