"""Train the thesis's priors and posterior at a small scale, and separate the oscillators."""

import argparse
from dataclasses import replace
from typing import Any

import yaml

from experiments.curves import draw_curves
from experiments.jobs import CONFIGS, shipped_run
from experiments.measuring import Row, Trial, run_experiment, with_runs
from experiments.published import Remembering, masked_and_raw, recordings_of, score_rows
from experiments.rows import keep_row
from lightning_sep import load
from lightning_sep.core.checkpoints import load_module
from lightning_sep.search import AnnealedLangevin, LatentSearch, MultiStartLangevin

COLUMNS = {"sdr": "mean global SDR", "si_sdr": "SI-SDR"}


def other_samplers(published: AnnealedLangevin) -> dict[str, AnnealedLangevin]:
    ours: Any = vars(published) | {"hard_constraint": True}
    return {
        "small.yaml": published,
        "the mean of four samples": replace(published, samples=4),
        "the sum held at the mixture": MultiStartLangevin(**ours),
        "and a temperature of 0.4": MultiStartLangevin(**ours, temperature=0.4),
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    path, times = shipped_run("flowavenet", None, options.runs, options.seed)
    draw_curves(path.parent.parent, options.pictures / "flowavenet-curves.png")
    if options.samplers:
        priors, checkpoint = load_module(path)
        search, valid = LatentSearch.of(checkpoint), recordings_of(None, "valid", options.samplers)
        assert isinstance(search.optimizer, AnnealedLangevin)
        trials: dict[str, Trial] = {}
        for name, sampler in other_samplers(search.optimizer).items():
            search.optimizer = sampler
            separator = Remembering(search.separator([(name, priors)]))
            pair = masked_and_raw(separator, valid, options.seed)
            trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
        return {f"Samplers, on {len(valid)} validation mixtures (dB)": score_rows(trials, COLUMNS)}

    if options.repaired:
        priors, checkpoint = load_module(path)
        changes = yaml.safe_load((CONFIGS / "flowavenet" / "repaired.yaml").read_text())["search"]
        search = LatentSearch.from_settings(LatentSearch.of(checkpoint).settings() | changes)
        separator = Remembering(search.separator([("repaired", priors)]))
        pair = masked_and_raw(separator, recordings_of(None, "test"), options.seed)
        return {"repaired.yaml, on the test split (dB)": score_rows(pair, COLUMNS)}

    posterior, more_times = shipped_run("flow-posterior", None, options.runs, options.seed)
    draw_curves(posterior.parent.parent, options.pictures / "flow-posterior-curves.png")
    test, trials = recordings_of(None, "test"), {}
    both = more_times | {"min to train": times["min to train"] + more_times["min to train"]}
    for name, method, checkpoint_path, cost in (
        ("Langevin", "flowavenet", path, times),
        ("the posterior", "flow-posterior", posterior, both),
    ):
        pair = masked_and_raw(Remembering(load(checkpoint=checkpoint_path)), test, options.seed)
        keep_row(options, method, pair["with masks"], cost)
        trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
    return {
        "The test split (dB)": score_rows(trials, COLUMNS),
        "Training": [{"run": "priors"} | times, {"run": "posterior"} | more_times],
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument(
        "--samplers", type=int, metavar="N", help="only compare samplers, on N validation mixtures"
    )
    parser.add_argument("--repaired", action="store_true", help="only score repaired.yaml")
    run_experiment(parser, measure)
