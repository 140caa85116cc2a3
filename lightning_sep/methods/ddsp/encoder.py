"""Training a network to find f0 and loudness in a mixture (section 3.2, figure 6)."""

from typing import Any

import torch
from lightning import Trainer
from torch import Tensor
from torch.optim.lr_scheduler import ReduceLROnPlateau

from lightning_sep.audio.convert import level_remix
from lightning_sep.audio.features import loudness
from lightning_sep.methods.ddsp.controls import Controls, ControlsEncoder
from lightning_sep.methods.ddsp.losses import NOTES, EncoderLoss
from lightning_sep.nn.network import Network
from lightning_sep.nn.pitch import pitch_at_frames


class Encoder(Network):
    """Maps `(batch, time)` to `(batch, source, note + 1, frame)`: note logits, then loudness."""

    def create_layers(self, n_sources: int, sample_rate: int, hop_length: int) -> None:
        raise NotImplementedError


class EpochPlateau(ReduceLROnPlateau):
    """Cuts the last group's learning rate by 20% after three epochs without improvement.

    This is section 3.2's schedule. It takes every step's loss, and averages `epoch_steps` of them.
    """

    def __init__(self, optimizer: torch.optim.Optimizer, epoch_steps: int) -> None:
        min_lrs = [float("inf")] * (len(optimizer.param_groups) - 1) + [0.0]
        super().__init__(optimizer, factor=0.8, patience=2, min_lr=min_lrs)
        self.epoch_steps, self.losses = epoch_steps, list[Tensor | float]()

    def step(self, metrics: Any, epoch: Any = None) -> None:  # type: ignore[override]
        self.losses.append(metrics)  # Reading it would wait for a GPU.
        if len(self.losses) == self.epoch_steps:
            super().step(sum(map(float, self.losses)) / self.epoch_steps)
            self.losses = []

    def state_dict(self) -> dict[str, Any]:
        self.losses = [float(loss) for loss in self.losses]
        return super().state_dict()

    def config(self) -> dict[str, Any]:
        """For `configure_optimizers`. `EncoderTraining` steps it, so Lightning monitors nothing."""
        return {"scheduler": self, "interval": "step", "reduce_on_plateau": False}


class EncoderTraining(ControlsEncoder):
    """A mixin for a LightningModule that trains an `Encoder`. List it before the module's base."""

    needs_pitch = True
    trainer: Trainer
    encoder: Encoder
    encoder_loss: EncoderLoss

    def encoder_outputs(self, mixture: Tensor) -> tuple[Tensor, Tensor]:
        """Logits, `(batch, source, note, frame)`, and loudness in dB, `(batch, source, frame)`."""
        outputs = self.encoder(mixture).float()
        return outputs[:, :, :NOTES], 20 * outputs[:, :, NOTES] - 30

    def encode(self, mixture: Tensor) -> Controls:
        logits, loudness_db = self.encoder_outputs(mixture)
        return Controls(self.encoder_loss.notes(logits), loudness_db)

    def encoder_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Mix a batch's solos, and compare what the encoder finds with their own controls."""
        solos = level_remix(batch["solos"])
        notes, confidence = pitch_at_frames(batch["pitch"], self.hop_length)
        target = Controls(notes, loudness(solos, self.sample_rate, self.hop_length))
        terms = self.encoder_loss(*self.encoder_outputs(solos.sum(dim=1)), target, confidence)
        self._latest_loss = torch.stack(list(terms.values())).sum().detach()
        return terms

    def lr_scheduler_step(self, scheduler: Any, metric: Any) -> None:
        if isinstance(scheduler, EpochPlateau):
            metric = self.trainer.strategy.reduce(self._latest_loss)
        if metric is None:
            scheduler.step()
        else:
            scheduler.step(metric)
