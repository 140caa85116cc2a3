"""The LightningModules that train the shipped networks, on `ClipRemixes`."""

from typing import Any

import torch
from torch import Tensor
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.contracts import Separator
from lightning_sep.core.method import Method
from lightning_sep.data.batches import Shape
from lightning_sep.errors import require_positive
from lightning_sep.nn.bands import Bands, stft_at
from lightning_sep.nn.mask_losses import Targets
from lightning_sep.nn.muon import Muon


class RemixTraining(Method, Separator):
    """What these modules share: batches of any rate, and Muon with a learning rate that decays."""

    sample_rate, stft = 16_000, stft_at(16_000)

    def __init__(
        self, steps: int, learning_rate: float, weight_decay: float, decay_share: float
    ) -> None:
        super().__init__()
        require_positive(steps=steps, learning_rate=learning_rate, decay_share=decay_share)
        self.steps, self.learning_rate, self.weight_decay = steps, learning_rate, weight_decay
        self.decay_share = decay_share

    def on_train_start(self) -> None:
        torch.set_flush_denormal(True)  # Sharp softmaxes underflow, which slows a CPU by a tenth.

    def on_train_end(self) -> None:
        torch.set_flush_denormal(False)

    def share_done(self, step: int) -> float:
        """How much of the training is over: by its steps, or by the `time_share`."""
        return max(step / self.steps, self.time_share)

    def batch_shapes(self) -> dict[str, Shape]:
        return {"sources": ("batch", "source", "channel", "time")}

    def bands_and_targets(self, batch: dict[str, Tensor]) -> tuple[Bands, Targets]:
        """The mixtures of a batch, and what their masks are scored against."""
        sources, stft = batch["sources"], stft_at(int(batch.get("sample_rate", self.sample_rate)))
        spectra = stft(sources)
        return Bands.of(sources.sum(dim=1), spectra.sum(dim=1), stft), Targets.of(spectra)

    def configure_optimizers(self) -> Any:
        trained = (weights for weights in self.parameters() if weights.requires_grad)
        optimizer = Muon(trained, self.learning_rate, self.weight_decay)

        def factor(step: int) -> float:
            left = 1 - self.share_done(step)
            return min((step + 1) / min(50, self.steps / 10), 1, max(0.01, left / self.decay_share))

        return [optimizer], [{"scheduler": LambdaLR(optimizer, factor), "interval": "step"}]
