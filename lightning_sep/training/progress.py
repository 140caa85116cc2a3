"""To be deleted once assembly.py calls `batch_callbacks`."""

from typing import Any

from lightning_sep.training.batches import BatchCallback, DatasetCallback


class TrackProgress(DatasetCallback):
    """Finds the data, which assembly.py does not give it."""

    __init__ = BatchCallback.__init__  # type: ignore[assignment]

    def setup(self, trainer: Any, module: Any, stage: str) -> None:
        self.data = trainer.datamodule
        super().setup(trainer, module, stage)
