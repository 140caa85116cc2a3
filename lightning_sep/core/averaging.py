"""Lightning's weight averaging, with a decay that suits a short run."""

from typing import Any

from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import WeightAveraging
from torch import Tensor


class WarmupEMA(WeightAveraging):
    """An exponential moving average, whose decay after `n` steps is `min(decay, n / (n + 5))`.

    A young average forgets fast, or it would hold on to the random start.
    """

    def __init__(self, decay: float) -> None:
        super().__init__(use_buffers=False, multi_avg_fn=self._update)
        self.decay = decay

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        assert self._average_model is not None
        if self._average_model.n_averaged == 0:  # The average begins with the first weights.
            self._average_model.update_parameters(module)

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        # The module holds the average by now. Left in the Trainer, this callback would make a later
        # `test(ckpt_path=...)` load the latest weights in place of the averaged ones.
        vars(trainer)["callbacks"] = [
            each for each in vars(trainer)["callbacks"] if each is not self
        ]

    def _update(self, averages: list[Tensor], weights: list[Tensor], steps: Any) -> None:
        decay = min(self.decay, 1 - 5 / (int(steps) + 5))
        for average, latest in zip(averages, weights, strict=True):
            average.lerp_(latest, 1 - decay)
