"""The optimiser and the schedule of our own mask networks, and of the diffusion priors."""

from typing import Any

import torch
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.core.method import Method
from lightning_sep.errors import require_positive
from lightning_sep.nn.muon import Muon

MIN_LEARNING_RATE_FACTOR = 0.01


class MuonTraining(Method):
    """Trains with Muon, at a learning rate that warms up, holds, and decays linearly.

    Args:
        steps: The length of the learning rate's schedule.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the schedule.

    Attributes:
        schedule_steps: The length of that schedule: `steps`, or the Trainer's `max_steps` if that
            is greater, so that a run that is extended does not stay at the minimum rate.
    """

    def __init__(
        self, steps: int, learning_rate: float, weight_decay: float, decay_share: float
    ) -> None:
        super().__init__()
        require_positive(steps=steps, learning_rate=learning_rate, decay_share=decay_share)
        self.steps = self.schedule_steps = steps
        self.learning_rate, self.weight_decay = learning_rate, weight_decay
        self.decay_share = decay_share

    def setup(self, stage: str) -> None:
        super().setup(stage)
        self.schedule_steps = self.schedule_length(self.steps)

    def fraction_done(self, step: int) -> float:
        """How much of the training is over, by steps or by the time limit, whichever is more."""
        return max(step / self.schedule_steps, self.time_share)

    def configure_optimizers(self) -> Any:
        trained = (weights for weights in self.parameters() if weights.requires_grad)
        optimizer = Muon(trained, self.learning_rate, self.weight_decay)

        def factor(step: int) -> float:
            warmup = (step + 1) / min(50, self.schedule_steps / 10)
            decay = (1 - self.fraction_done(step)) / self.decay_share
            return min(warmup, 1, max(MIN_LEARNING_RATE_FACTOR, decay))

        return [optimizer], [{"scheduler": LambdaLR(optimizer, factor), "interval": "step"}]

    def on_train_start(self) -> None:
        torch.set_flush_denormal(True)  # Sharp softmaxes underflow, which slows a CPU by a tenth.

    def on_train_end(self) -> None:
        torch.set_flush_denormal(False)
