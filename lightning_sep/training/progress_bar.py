"""The progress bar of a run."""

from lightning.pytorch.callbacks import TQDMProgressBar


class BatchProgressBar(TQDMProgressBar):
    """Lightning's bar, whose own total leaves out gradient accumulation under `max_steps`."""

    @property
    def total_train_batches(self) -> float:
        """The batches that this epoch will take."""
        batches = super().total_train_batches * self.trainer.accumulate_grad_batches
        return min(batches, self.trainer.num_training_batches)
