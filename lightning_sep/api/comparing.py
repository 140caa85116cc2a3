"""Comparing the scores of runs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from lightning_sep.comparing import checks
from lightning_sep.comparing.comparison import Comparison
from lightning_sep.comparing.groups import grouped
from lightning_sep.comparing.runs import Run
from lightning_sep.errors import InputError, suggest
from lightning_sep.metrics.protocols import PROTOCOLS
from lightning_sep.storage.files import StrPath

__all__ = ["Comparison", "compare"]


def compare(
    runs: Sequence[StrPath],
    *,
    reference: StrPath | None = None,
    metric: str | None = None,
    source: str | None = None,
    split: Literal["test", "validate"] = "test",
    mix_outputs: bool = False,
) -> Comparison:
    """Group runs by their settings, pool their seeds, and test each group against a reference.

    Args:
        runs: Each is a run's folder, one of its folders of results, or a JSON file of `evaluate`.
        reference: A run of the group that the others are tested against. By default, the first.
        metric: A protocol's key, such as `si_sdri` or `bss_sdr`. The default is `sdr`.
        source: Compare only this source. By default, a track's score is the mean over its sources.
        split: The command whose scores to take from a run's folder.
        mix_outputs: Allow some runs to have scored raw output, and others masked stems.
    """
    paths = [runs] if isinstance(runs, str | os.PathLike) else runs
    found = [Run.read(Path(path), split) for path in paths]
    if not found:
        raise InputError("runs: there are none; give each run's folder")
    checks.check_distinct(found)
    if reference:
        first = Run.read(Path(reference), split)
        found = [first, *(run for run in found if not run.file.samefile(first.file))]
    checks.check_protocols(found, metric, mix_outputs)
    if not (metric or found[0].protocols):
        raise InputError(f"{found[0].name}: has no known metric; upgrade lightning-sep")
    metric = metric or next(iter(PROTOCOLS[found[0].protocols[0]].metrics))
    checks.check_tracks(found, metric)
    scores = (score for score in found[0].report.scores if score.metric == metric)
    if source and source not in (sources := {score.source for score in scores}):
        raise InputError(f"source: there is no {source!r}; {suggest(source, sources)}")
    return Comparison(grouped(found), metric, source)
