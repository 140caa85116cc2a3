"""`test` and `predict` on a user's own DataModule, whose batches may hold several mixtures."""

from typing import Any

from lightning import Trainer

from lightning_sep.audio.recording import Recording
from lightning_sep.audio.write import write_audio
from lightning_sep.data.batches import example_stems
from lightning_sep.errors import InputError
from lightning_sep.inference.manifest import Entry
from lightning_sep.storage.names import relative_name
from lightning_sep.training.batches import BatchCallback


class PlainBatches(BatchCallback):
    """Writes each example's stems. It cannot skip a user's batches, so it does not resume."""

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        self._names: set[str] = set()

    def on_predict_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, index: int, loader: int = 0
    ) -> None:
        for example, recording in enumerate(self._add(module, batch, index, loader)):
            folder = self.results.folder / "stems" / relative_name(recording.name)
            write_audio(folder, example_stems(outputs["stems"], example, recording), recording.rate)

    def on_test_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, index: int, loader: int = 0
    ) -> None:
        self._add(module, batch, index, loader)

    def on_predict_end(self, trainer: Trainer, module: Any) -> None:
        self.save(trainer)
        if trainer.is_global_zero:
            print(f"\nStems: {self.results.folder / 'stems'}")

    def on_test_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self.save(trainer)

    def _add(self, module: Any, batch: Any, index: int, loader: int) -> list[Recording]:
        recordings = module.recordings_of(batch, index, loader)
        for recording in recordings:
            if (name := relative_name(recording.name)) in self._names:
                raise InputError(f"batch: has the name {name} twice; give each example its own")
            self._names.add(name)
            self.entries.append(Entry(name, "done"))
        return recordings
