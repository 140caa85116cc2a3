"""Our variant of the posterior, which is first distilled from Langevin dynamics.

The ELBO has a mode for every wrong assignment of sources to priors. From a random start,
whether an encoder finds the right one depends on its seed.
"""

from collections.abc import Sequence
from typing import Any

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.convert import LEVEL
from lightning_sep.contracts import WaveformPrior
from lightning_sep.errors import require_positive
from lightning_sep.inference.ranks import gather
from lightning_sep.methods.flowavenet.posterior import FlowPosterior, WaveNetEncoder
from lightning_sep.methods.flowavenet.variants.partial_masks import PartialMasker
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.nn.wavenet import WaveNet
from lightning_sep.search import LatentSearch, MultiStartLangevin
from lightning_sep.storage.specs import configurable


class FramedEncoder(WaveNetEncoder):
    """Ours: one WaveNet for all sources, on frames of samples. Its means add up to the mixture.

    Args:
        frame_length: How many samples the WaveNet takes as the channels of one step.
        n_fft: If not 0, a `PartialMasker` of this size first splits the mixture, and the WaveNet
            corrects that.
    """

    hidden_channels: int = 64
    dilations: Sequence[int] = (1, 3, 9, 27, 1, 3, 9, 27)
    frame_length: int = 16
    n_fft: int = 0

    def check(self) -> None:
        super().check()
        require_positive(frame_length=self.frame_length)

    def create_layers(self, n_sources: int) -> None:
        frame = self.frame_length
        self.wavenet = WaveNet(
            1, frame, 2 * n_sources * frame, self.hidden_channels, 3, self.dilations
        )
        self.masker = PartialMasker(n_sources, self.n_fft) if self.n_fft > 0 else None

    def forward(self, mixture: Tensor) -> tuple[Tensor, Tensor]:
        frame = self.frame_length
        padded = pad(mixture, (0, -mixture.shape[-1] % frame))
        framed = rearrange(padded, "batch (step offset) -> batch 1 offset step", offset=frame)
        pattern = "batch 1 (output source offset) step -> output batch source (step offset)"
        outputs = rearrange(self.wavenet(framed).float(), pattern, output=2, offset=frame)
        shift, log_scale = outputs[..., : mixture.shape[-1]]
        if self.masker:
            shift = shift + self.masker(mixture)
        return mixture[:, None] / shift.shape[1] + shift - shift.mean(1, keepdim=True), log_scale


class Teacher(nn.Module):
    """Separates the first `n_mixtures` that it is given, and remixes their sources from then on."""

    def __init__(self, n_mixtures: int, steps: int) -> None:
        super().__init__()
        sampler = MultiStartLangevin(
            sigma_max=0.5,
            sigma_min=0.015,
            step_size=0.5,
            temperature=0.4,
            samples=1,
            starts=4,
            resample_sigma=0.015,
            swaps=6,
        )
        self.n_mixtures, self.search = n_mixtures, LatentSearch(steps, sampler)
        self.estimates = torch.empty(0)

    def forward(self, priors: WaveformPrior, mixtures: Tensor) -> Tensor:
        """Sources, `(batch, source, time)`, each from a random one of the separated mixtures."""
        if len(self.estimates) < self.n_mixtures:
            new = self.search.separator([("priors", priors)]).estimate(mixtures)
            self.estimates = torch.cat([self.estimates, *gather([new.float().cpu()])])
        picks = torch.randint(len(self.estimates), (len(mixtures), len(priors.sources), 1))
        return self.estimates.take_along_dim(picks, dim=0).to(mixtures)

    def get_extra_state(self) -> Tensor:
        return self.estimates

    def set_extra_state(self, state: Tensor) -> None:
        self.estimates = state.cpu()


@configurable
class DistilledPosterior(FlowPosterior):
    """Our variant of `FlowPosterior`: it imitates a `Teacher` first, and then maximises the ELBO.

    Args:
        sigma_range: sigma falls from the first of these to the second.
        steps: How many steps that takes. The learning rate decays until then, or until the
            Trainer's `max_steps` if that is larger.
        distillation_steps: How many of those steps come before the ELBO takes over.
        teacher_mixtures: How many mixtures the teacher separates.
        teacher_steps: How many steps of Langevin dynamics each takes.
        encoder: The network that gives the posterior's means and scales.
        learning_rate: Adam's peak learning rate.
    """

    name = "distilled-posterior"

    def __init__(
        self,
        priors: str | dict[str, Any] | None = None,
        *,
        encoder: WaveNetEncoder = FramedEncoder(),
        sigma_range: tuple[float, float] = (0.2, 0.03),
        steps: int = 2000,
        distillation_steps: int = 0,
        teacher_mixtures: int = 24,
        teacher_steps: int = 40,
        learning_rate: float = 2e-3,
    ) -> None:
        require_positive(steps=steps, sigma_range=min(sigma_range))
        require_positive(teacher_mixtures=teacher_mixtures, teacher_steps=teacher_steps)
        super().__init__(priors, encoder=encoder, sigma=sigma_range[1], learning_rate=learning_rate)
        self.sigma_range, self.steps = sigma_range, steps
        self.distillation_steps = distillation_steps
        self.teacher = Teacher(teacher_mixtures, teacher_steps)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        first, last = self.sigma_range
        sigma = first * (last / first) ** min(1.0, self.global_step / self.steps)
        mixtures = self.gain * batch["mixtures"]
        if self.global_step >= self.distillation_steps:
            return self.negative_elbo(mixtures, sigma)
        targets = self.teacher(self.priors, mixtures)
        errors = self.posterior(targets.sum(dim=1), sigma).mean() - targets
        return {"distillation": (errors / LEVEL).square().mean()}

    def configure_optimizers(self) -> Any:
        optimizer = super().configure_optimizers()
        length = self.schedule_length(self.steps)
        schedule = LambdaLR(optimizer, lambda step: warm_then_cool(step, length))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]
