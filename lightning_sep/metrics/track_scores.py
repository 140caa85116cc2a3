"""The torchmetrics Metric in which a module collects its scores."""

import json
from collections.abc import Sequence

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import Score


class TrackScores(Metric):
    """Every score of every track, from all ranks. `compute` gives their `Report`.

    A median needs them all, and tracks may differ in their sources' names. So the state is
    lines of JSON, held as bytes, which torchmetrics can gather.
    """

    full_state_update = False
    lines: list[Tensor]

    def __init__(self) -> None:
        super().__init__(compute_with_cache=False)
        self.add_state("lines", [], dist_reduce_fx="cat")

    def update(self, scores: Sequence[Score]) -> None:
        """Add scores. Each rank must call it at least once, if only with none."""
        line = bytearray(json.dumps(scores) + "\n", "ascii")
        self.lines.append(torch.frombuffer(line, dtype=torch.uint8).clone().to(self.device))

    def compute(self) -> Report:
        """All ranks must call it together."""
        lines = dim_zero_cat(self.lines).cpu().numpy().tobytes().splitlines()
        scores = [Score(*score) for line in lines for score in json.loads(line)]
        return Report(sorted(scores, key=lambda score: score.track))
