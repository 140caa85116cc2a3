"""The base classes of the LightningModules that train our own networks."""

from typing import Any

from lightning.pytorch.callbacks import Timer
from torch import Tensor

from lightning_sep.contracts import Separator
from lightning_sep.core.muon_training import MuonTraining
from lightning_sep.data.batches import Shape
from lightning_sep.nn.bands import BandFeatures, stft_at
from lightning_sep.nn.mask_losses import Targets


class RemixTraining(MuonTraining, Separator):
    """A Separator that trains on remixes."""


class ClipRemixTraining(RemixTraining):
    """Trains a shipped network on `ClipRemixes`, whose batches vary in sample rate and channels."""

    sample_rate, stft = 16_000, stft_at(16_000)

    def batch_shapes(self) -> dict[str, Shape]:
        return {"sources": ("batch", "source", "channel", "time")}

    def on_train_batch_end(self, *_: Any) -> None:
        for timer in self.trainer.callbacks:  # type: ignore[attr-defined]
            if isinstance(timer, Timer) and (remaining := timer.time_remaining()) is not None:
                share = timer.time_elapsed() / max(timer.time_elapsed() + remaining, 1e-9)
                self.time_share = self.trainer.strategy.broadcast(share)

    def bands_and_targets(self, batch: dict[str, Tensor]) -> tuple[BandFeatures, Targets]:
        """The features of a batch's mixtures, and the targets of their masks."""
        sources, stft = batch["sources"], stft_at(int(batch.get("sample_rate", self.sample_rate)))
        spectra = stft(sources)
        return BandFeatures.of(sources.sum(dim=1), spectra.sum(dim=1), stft), Targets.of(spectra)
