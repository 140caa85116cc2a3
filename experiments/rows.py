"""Rerun rows of `docs/results.md`: train if need be, separate, and keep the figures."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

from experiments.jobs import shipped_run
from experiments.measuring import (
    Row,
    Trial,
    check_clean,
    provenance,
    save_record,
    try_on,
    with_datasets,
    with_runs,
)
from experiments.published import recordings_of
from lightning_sep import InputError, load
from lightning_sep.cli.allocator import reuse_freed_memory
from lightning_sep.errors import suggest
from lightning_sep.files import check_new_file

ROWS = Path(__file__).parent / "results" / "rows"
BLIND = ("auto", "auto-fast", "dap", "refined-vote", "nmf")
TWO_SOURCES = ("hpss", "rpca", "repet", "kam")
LEARNED = ("remix-masks", "nmf-dictionaries", "nice-prior", "comb-synth", "mask-gan")
WAVEFORM = (
    "remix-masks",
    "nmf-dictionaries",
    "spectral-flow",
    "distilled-posterior",
    "flow-guided",
)
TOGETHER = {"flow-guided": ("spectral-flow", "distilled-posterior")}
"""Rows that pass several checkpoints to `separate`."""
PUBLISHED = ("instglow", "ssgan", "ddsp", "flowavenet", "flow-posterior")
"""The papers' own methods, each trained by its `small.yaml`."""


@dataclass(frozen=True)
class TestSet:
    """A dataset's test split, and the methods that suit it."""

    about: str
    metric: str
    methods: tuple[str, ...]


SETS = {
    "showcase": TestSet("The Deep Audio Prior authors' four clips", "si_sdri", BLIND + TWO_SOURCES),
    "everyday": TestSet("40 pairs from ESC-50", "si_sdri", BLIND + TWO_SOURCES),
    "pairs": TestSet(
        "30 pairs from ESC-10, on whose clips `auto` was trained",
        "si_sdri",
        BLIND[2:] + TWO_SOURCES,
    ),
    "mir1k": TestSet(
        "Ten clips of singing over karaoke",
        "sdr",
        (*BLIND, *TWO_SOURCES, *LEARNED, "instglow", "ssgan"),
    ),
    "bach10": TestSet("Two quartets", "sdr", (*BLIND, *LEARNED, "ddsp")),
    "multitrack": TestSet("One pop song in four stereo stems", "sdr", BLIND),
    "oscillators": TestSet(
        "50 mixtures of four waves, 0.5 s each",
        "sdr",
        (*BLIND, *WAVEFORM, "flowavenet", "flow-posterior"),
    ),
}


def measure_row(dataset: str, method: str, options: argparse.Namespace) -> Row:
    root = None if dataset == "oscillators" else options.datasets / dataset
    recordings, times = recordings_of(root, "test"), Row()
    if method in BLIND + TWO_SOURCES:
        name, fast = method.removesuffix("-fast"), method.endswith("-fast")
        count = max(len(recording.references) for recording in recordings)
        separator = load(name, sources=count, quality="fast" if fast else None)
    else:
        parts = TOGETHER.get(method, [method])
        runs = [shipped_run(part, root, options.runs, options.seed) for part in parts]
        separator = load(checkpoint=[checkpoint for checkpoint, _ in runs])
        times = runs[0][1] | {"min to train": sum(each["min to train"] for _, each in runs)}
    return as_row(dataset, method, try_on(separator, recordings, options.seed), times)


def keep_row(options: argparse.Namespace, method: str, trial: Trial, times: Row) -> None:
    """Beside an experiment's `--json`, in `rows/`, keep the row that it has measured anyway."""
    dataset = options.root.name if getattr(options, "root", None) else "oscillators"
    if options.json and dataset in SETS:
        path = options.json.parent / "rows" / f"{dataset}-{method}.json"
        check_new_file(path, options.overwrite)
        save_record(path, options.provenance | as_row(dataset, method, trial, times))


def as_row(dataset: str, method: str, trial: Trial, times: Row) -> Row:
    metric = SETS[dataset].metric
    bounds = {kind: trial.report.value(metric, kind) for kind in ("floor", "ceiling")}
    by_track = dict(zip(trial.report.tracks, trial.by_track(metric), strict=True))
    return {"dataset": dataset} | trial.row(method, metric) | bounds | times | {"tracks": by_track}


def main(options: argparse.Namespace) -> None:
    suited = SETS[options.dataset].methods
    paths = {name: options.output / f"{options.dataset}-{name}.json" for name in suited}
    for method in options.methods or suited:
        if method not in suited:
            raise InputError(f"{method}: has no row on this dataset; {suggest(method, suited)}")
        check_new_file(paths[method], options.overwrite)
    reuse_freed_memory()
    check_clean(facts := provenance(options.seed))
    for method in options.methods or suited:
        save_record(paths[method], facts | measure_row(options.dataset, method, options))
        print(paths[method])


if __name__ == "__main__":
    parser = with_runs(with_datasets(__doc__))
    parser.add_argument("dataset", choices=SETS)
    parser.add_argument("methods", nargs="*", help="by default, all that suit it")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", type=Path, default=ROWS, help="the folder for the JSON")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier rows")
    try:
        main(parser.parse_args())
    except InputError as error:
        sys.exit(f"error: {error}")
