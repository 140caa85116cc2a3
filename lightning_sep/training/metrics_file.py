"""A CSV of everything that is logged, which stays one unbroken record through restarts."""

import csv
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities import rank_zero_only

from lightning_sep.storage.files import atomic, writing

HEADING = "step,name,value\n"


class MetricsFile(Logger):
    """Appends rows of `step,name,value`. Lightning's CSVLogger would delete an earlier job's.

    Args:
        first_step: That of the checkpoint which `test` or `validate` scores. They count from 0.
    """

    def __init__(self, path: Path, first_step: int = 0) -> None:
        self.path, self.first_step = path, first_step

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def version(self) -> str:
        return ""

    @property
    def save_dir(self) -> str:
        return str(self.path.parent)

    def rewind(self, step: int, with_validation: bool = False) -> None:
        """Forget the steps from `step` on, and perhaps the validation just before, to redo them."""
        lines = self.path.read_text("utf-8").splitlines(True)[1:] if self.path.exists() else []
        kept = [line for line in lines if line.endswith("\n") and int(line.split(",")[0]) < step]
        if with_validation:
            kept = list(takewhile(lambda line: not line.startswith(f"{step - 1},val/"), kept))
        with atomic(self.path) as partial:
            partial.write_text(HEADING + "".join(kept), "utf-8")

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        with writing(self.path), self.path.open("a", encoding="utf-8", newline="") as file:
            if file.tell() == 0:
                file.write(HEADING)
            step = self.first_step or step or 0
            rows = [(step, name, f"{value:.6g}") for name, value in metrics.items()]
            csv.writer(file, lineterminator="\n").writerows(rows)

    def log_hyperparams(self, params: Any, *args: Any, **kwargs: Any) -> None:
        """The run's `config.yaml` has them."""
