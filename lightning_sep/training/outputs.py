"""The base of the callbacks that act on stems, in whichever loop a method gives them."""

from pathlib import Path
from typing import Any

import yaml
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from lightning_sep.audio.write import write_audio
from lightning_sep.data.sharing import Slot
from lightning_sep.data.tracks import Recording
from lightning_sep.files import atomic
from lightning_sep.training.run_folder import RunFolder


class Results(Callback):
    """Settles where a command's results go, and saves its config there.

    `fit` uses the run's own folder. Each other command gets a new one inside it.
    """

    folder: Path

    def __init__(self, run: RunFolder, config: dict[str, Any]) -> None:
        self.run, self.config = run, config

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        folder = self.run.root
        if trainer.is_global_zero:
            self.run.run_id()
            if stage != "fit":
                folder = self.run.new_results(getattr(stage, "value", stage))
            with atomic(folder / self.run.config.name) as partial:
                partial.write_text(yaml.safe_dump(self.config, sort_keys=False))
        self.folder = Path(trainer.strategy.broadcast(str(folder)))


class StemCallback(Callback):
    """Calls `on_stems` for each separated recording, and `on_pass_end` after the last of a pass.

    The stage is `fit` for a method that is fitted to each mixture, else `val`, `test` or `predict`.
    """

    def on_stems(
        self, trainer: Trainer, stage: str, recording: Recording, stems: dict[str, Tensor]
    ) -> None:
        """Runs on the rank that separated the recording."""

    def on_pass_end(self, trainer: Trainer, stage: str) -> None:
        """Runs on all ranks."""

    def _on_batch(
        self, stage: str, trainer: Trainer, module: LightningModule, outputs: Any, batch: Slot
    ) -> None:
        if outputs and callable(outputs.get("stems")):  # A fit's, due after the optimiser's step.
            outputs["stems"] = outputs["stems"]()
        if outputs and outputs.get("stems") and not trainer.sanity_checking:
            self.on_stems(trainer, stage, batch["recording"], outputs["stems"])

    def on_train_batch_end(self, *arguments: Any, **_: Any) -> None:
        self._on_batch("fit", *arguments[:4])

    def on_validation_batch_end(self, *arguments: Any, **_: Any) -> None:
        self._on_batch("val", *arguments[:4])

    def on_test_batch_end(self, *arguments: Any, **_: Any) -> None:
        self._on_batch("test", *arguments[:4])

    def on_predict_batch_end(self, *arguments: Any, **_: Any) -> None:
        self._on_batch("predict", *arguments[:4])

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_pass_end(trainer, "fit")

    def on_validation_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_pass_end(trainer, "val")

    def on_test_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_pass_end(trainer, "test")

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_pass_end(trainer, "predict")


class StemWriter(StemCallback):
    """Writes `stems/<track>/<source>.wav` in `predict`, and when a mixture's fit ends."""

    def __init__(self, results: Results) -> None:
        self.results = results

    def on_stems(
        self, trainer: Trainer, stage: str, recording: Recording, stems: dict[str, Tensor]
    ) -> None:
        if stage in ("fit", "predict"):
            folder = self.results.folder / "stems" / recording.name
            write_audio(folder, stems, recording.rate)
            print(f"\nStems: {folder}")
