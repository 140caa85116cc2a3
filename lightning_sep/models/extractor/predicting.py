"""The extractor as a LightningModule, for `predict` over a tree of recordings."""

from typing import Any

from lightning_sep.contracts import Separator
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.models.extractor.prompting import Prompting


class Extraction(Method):
    """What `separate --like` and `--labels` do, for `predict` and `test`.

    Args:
        like: Each sound's clip, clips or folder of clips, by name: `--model.like.dog bark.wav`.
        labels: A label file beside its recording, or a folder of both.
        only: The sounds to take out, if not all that are named.
    """

    needs_training = False

    def __init__(
        self,
        like: dict[str, str | list[str]] | None = None,
        labels: str | None = None,
        only: list[str] | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        self.prompting = Prompting(like, labels, only or ())
        self.sample_rate, self.sources = self.prompting.sample_rate, self.prompting.sources
        self.name = "extractor"  # type: ignore[misc]

    def can_separate(self) -> bool:
        return True

    def separator(self) -> Separator:
        return self.prompting

    def configure_optimizers(self) -> Any:
        raise InputError(f"model: {self.name} has nothing to train; use `test` or `predict`")
