"""Train the thesis's priors and posterior at a small scale, and separate the oscillators."""

import argparse

import yaml

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.records import Row
from experiments.measuring.result_rows import keep_row
from experiments.measuring.splits import recordings_of
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import Trial
from experiments.papers.curves import draw_curves
from experiments.papers.scores import Cached, masked_and_raw, score_rows
from lightning_sep import load
from lightning_sep.core.checkpoints import load_module
from lightning_sep.search import LatentSearch
from tests.system.jobs import CONFIGS

COLUMNS = {"sdr": "mean global SDR", "si_sdr": "SI-SDR"}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    path, times = shipped_run("flowavenet", None, options.runs, options.seed)
    draw_curves(path.parent.parent, options.pictures / "flowavenet-curves.png")
    if options.repaired:
        priors, checkpoint = load_module(path)
        changes = yaml.safe_load((CONFIGS / "flowavenet" / "repaired.yaml").read_text())["search"]
        search = LatentSearch.from_settings(LatentSearch.of(checkpoint).settings() | changes)
        separator = Cached(search.separator([("repaired", priors)]))
        pair = masked_and_raw(separator, recordings_of(None, "test"), options.seed)
        return {"repaired.yaml, on the test split (dB)": score_rows(pair, COLUMNS)}

    posterior, more_times = shipped_run("flow-posterior", None, options.runs, options.seed)
    draw_curves(posterior.parent.parent, options.pictures / "flow-posterior-curves.png")
    test, trials = recordings_of(None, "test"), dict[str, Trial]()
    both = more_times | {"min to train": times["min to train"] + more_times["min to train"]}
    for name, method, checkpoint_path, cost in (
        ("Langevin", "flowavenet", path, times),
        ("the posterior", "flow-posterior", posterior, both),
    ):
        pair = masked_and_raw(Cached(load(checkpoint=checkpoint_path)), test, options.seed)
        keep_row(options, method, pair["with masks"], cost)
        trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
    return {
        "The test split (dB)": score_rows(trials, COLUMNS),
        "Training": [{"run": "priors"} | times, {"run": "posterior"} | more_times],
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--repaired", action="store_true", help="only score repaired.yaml")
    run_experiment(parser, measure)
