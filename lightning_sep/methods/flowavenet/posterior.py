"""The variational posterior: an encoder that learns from mixtures alone, under frozen priors."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from einops import rearrange
from torch import Tensor
from torch.nn.functional import pad
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.convert import LEVEL
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.base import Method
from lightning_sep.methods.checkpoints import load_module, settings_of
from lightning_sep.methods.flowavenet.lessons import Lessons
from lightning_sep.methods.flowavenet.partials import PartialSorter
from lightning_sep.methods.flowavenet.priors import FloWaveNet
from lightning_sep.methods.flowavenet.truncated import TruncatedNormal
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.nn.wavenet import WaveNet

FULL_SCALE = 1.0


class FlowPosterior(Method, Separator):
    """Maps a mixture to a truncated normal for each sample of each source, in one pass.

    It maximises the ELBO, `E[log p(sources) + log N(mixture; sum of sources, s^2)] + H[q]`, where
    the priors are those at a noise of `s`.

    Args:
        priors: A checkpoint of FloWaveNet. Its priors are copied into this one's checkpoints,
            where this argument holds their settings.
        frame: How many samples the WaveNet takes as the channels of one step.
        hidden: Its width.
        dilations: The dilation of each of its layers.
        sorter_window: If not 0, a `PartialSorter` with a window of this many samples first
            shares the mixture out, and the WaveNet corrects that.
        noises: `s` falls from the first of these to the second.
        steps: How long that takes. The learning rate ends at 0 then.
        lesson_steps: For this many of those steps, it first learns to separate remixes of what
            Langevin dynamics finds in a few mixtures. That starts it near the ELBO's best peak.
        lesson_mixtures: How many mixtures those are.
        lesson_search_steps: How many steps the search of each takes.
    """

    name = "flow-posterior"
    needs_mixtures = True
    starts_waveforms = True
    mask_power = 2.0

    def __init__(
        self,
        priors: str | dict[str, Any] | None = None,
        frame: int = 16,
        hidden: int = 64,
        dilations: Sequence[int] = (1, 3, 9, 27, 1, 3, 9, 27),
        sorter_window: int = 0,
        noises: tuple[float, float] = (0.2, 0.03),
        steps: int = 2000,
        lesson_steps: int = 0,
        lesson_mixtures: int = 24,
        lesson_search_steps: int = 40,
        learning_rate: float = 2e-3,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        require_positive(frame=frame, hidden=hidden, steps=steps, learning_rate=learning_rate)
        require_positive(dilations=min(dilations, default=0), noises=min(noises))
        require_positive(lesson_mixtures=lesson_mixtures, lesson_search_steps=lesson_search_steps)
        self.priors, self.hparams["priors"] = _frozen(priors)
        self.sources, self.sample_rate = self.priors.sources, self.priors.sample_rate
        self.stft, self.frame = self.priors.stft, frame
        self.noises, self.steps, self.learning_rate = noises, steps, learning_rate
        self.lesson_steps = lesson_steps
        self.lessons = Lessons(lesson_mixtures, lesson_search_steps)
        self.encoder = WaveNet(1, frame, 2 * len(self.sources) * frame, hidden, 3, dilations)
        groups = len(self.sources)
        self.sorter = PartialSorter(groups, sorter_window) if sorter_window > 0 else None
        # The priors learned each source at the level of one of two.
        self.gain = (len(self.sources) / 2) ** 0.5

    def forward(self, mixture: Tensor, noise: float) -> TruncatedNormal:
        """The posterior of `(batch, source, time)` sources, for a mixture at the priors' level."""
        padded = pad(mixture / LEVEL, (0, -mixture.shape[-1] % self.frame))
        framed = rearrange(padded, "batch (step place) -> batch 1 place step", place=self.frame)
        pattern = "batch 1 (kind source place) step -> kind batch source (step place)"
        outputs = rearrange(self.encoder(framed).float(), pattern, kind=2, place=self.frame)
        shift, log_scale = outputs[..., : mixture.shape[-1]]
        if self.sorter:
            shift = shift + self.sorter(mixture / LEVEL)
        centre = mixture[:, None] / len(self.sources) + LEVEL * (shift - shift.mean(1, True))
        scale = noise * (log_scale.clamp(-4, 2) - 0.35).exp()
        return TruncatedNormal(centre.clamp(-FULL_SCALE, FULL_SCALE), scale, FULL_SCALE)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        first, last = self.noises
        noise = first * (last / first) ** min(1.0, self.global_step / self.steps)
        mixtures = self.gain * batch["mixtures"]
        if self.global_step < self.lesson_steps:
            taught = self.lessons(self.priors, mixtures)
            missed = self(taught.sum(dim=1), noise).mean() - taught
            return {"lesson": (missed / LEVEL).square().mean()}
        posterior = self(mixtures, noise)
        sources = posterior.rsample()
        log_prior = self.priors.noisy_log_prob(sources, noise) / mixtures.shape[-1]
        miss = ((mixtures - sources.sum(dim=1)) / noise).square() / 2
        return {
            "kl": -(log_prior + posterior.entropy().mean(dim=-1)).sum(dim=1).mean(),
            "mixing": miss.mean() + math.log(noise * math.sqrt(2 * math.pi)),
        }

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self(self.gain * mixture, self.noises[1]).mean() / self.gain

    def configure_optimizers(self) -> Any:
        learned = [weights for weights in self.parameters() if weights.requires_grad]
        optimizer = self.adam(learned, self.learning_rate)
        schedule = LambdaLR(optimizer, lambda step: warm_then_cool(step, self.steps))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]


def _frozen(priors: str | dict[str, Any] | None) -> tuple[FloWaveNet, dict[str, Any]]:
    """The priors, with their weights if they come from a file, and their settings."""
    if priors is None:
        raise InputError("model.priors: is not set; give a checkpoint of configs/flowavenet")
    if isinstance(priors, dict):
        module, settings = FloWaveNet(**priors), priors
    else:
        module, checkpoint = load_module(Path(priors))
        settings = settings_of(checkpoint)
    if not isinstance(module, FloWaveNet) or len(module.sources) < 2:
        raise InputError(f"{priors}: holds no waveform priors of two sources; train flowavenet")
    return module.requires_grad_(False).train(), settings
