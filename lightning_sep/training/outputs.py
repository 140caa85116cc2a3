"""The base of the callbacks that act on stems, in whichever loop a method gives them."""

from typing import Any

from lightning import Callback, LightningModule, Trainer

from lightning_sep.audio.write import write_audio
from lightning_sep.training.results import Results


class StemCallback(Callback):
    """Calls `on_batch` after each step, and `on_pass_end` after the last of a pass.

    The stage is `fit` for a method that is fitted to each mixture, else `val`, `test` or `predict`.
    """

    def on_batch(self, trainer: Trainer, stage: str, outputs: dict[str, Any], batch: Any) -> None:
        """`outputs` has `stems` if the step separated a recording."""

    def on_pass_end(self, trainer: Trainer, stage: str) -> None:
        """Runs on all ranks, once the module has logged its scores."""

    def _on_batch(
        self, stage: str, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any
    ) -> None:
        if outputs and callable(outputs.get("stems")):  # A fit's, due after the optimiser's step.
            outputs["stems"] = outputs["stems"]()
        if outputs and not trainer.sanity_checking:
            self.on_batch(trainer, stage, outputs, batch)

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

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        if not trainer.sanity_checking:
            self.on_pass_end(trainer, "val")

    def on_test_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_pass_end(trainer, "test")

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_pass_end(trainer, "predict")


class StemWriter(StemCallback):
    """Writes `stems/<track>/<source>.wav` in `predict`, and when a mixture's fit ends."""

    def __init__(self, results: Results) -> None:
        self.results = results

    def on_batch(self, trainer: Trainer, stage: str, outputs: dict[str, Any], batch: Any) -> None:
        if stage in ("fit", "predict") and outputs.get("stems"):
            folder = self.results.folder / "stems" / batch["name"][0]
            write_audio(folder, outputs["stems"], int(batch["sample_rate"]))
            print(f"\nStems: {folder}")
