"""What each part of the waveform flows' `cpu.yaml` buys, on the oscillators' validation split."""

import argparse
from dataclasses import replace
from typing import Any

from experiments.jobs import shipped_run, trained
from experiments.measuring import Row, run_experiment, try_on, with_runs
from lightning_sep.data import Oscillators
from lightning_sep.methods.checkpoints import load_module
from lightning_sep.search import LangevinSearch, LatentSearch

FROM_POSTERIOR = "one start, from the posterior"
OTHER_PRIORS: dict[str, list[object]] = {
    "copies": [
        *("--model.conditioning", "copies", "--model.noises", "[0.01,0.02,0.05,0.1,0.2,0.5]"),
        *("--model.steps", 4500, "--model.steps_a_copy", 1500),
        *("--trainer.max_steps", 12_000, "--trainer.val_check_interval", 12_000),
    ],
    "wavenet": [
        *("--model.couplings", "wavenet", "--model.blocks", 4, "--model.flows", 2),
        *("--model.hidden", 16, "--model.dilations", "[1,3,9]", "--model.learning_rate", 0.004),
        *("--model.steps", 3000),
    ],
}
"""The thesis's noise conditioning, and its couplings. Each trains about as long as `cpu.yaml`."""
SEARCHES: dict[str, dict[str, Any]] = {
    "cpu.yaml": {},
    "four starts": {"starts": 4},
    "one start": {"starts": 1},
    "one start, no swaps": {"starts": 1, "swaps": 0},
    "one start, the Gaussian mixing term": {"starts": 1, "mixing": "gaussian", "step_size": 0.3},
    "one start, from little noise": {"starts": 1, "highest": 0.1},
    FROM_POSTERIOR: {"starts": 1, "highest": 0.1},
}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    data = Oscillators(valid_remixes=options.mixtures, valid_seconds=0.28)
    recordings = [track.load() for track in data.tracks("valid")]
    module, checkpoint = load_module(shipped_run("flowavenet", None, options.runs, options.seed)[0])
    priors = []
    for name, words in OTHER_PRIORS.items():
        words = [*words, "--trainer.limit_val_batches", 0, "--seed_everything", options.seed]
        run = options.runs / "oscillators" / f"flowavenet-{name}-seed{options.seed}"
        path, times = trained("flowavenet/cpu", None, run, *words)
        separator = LatentSearch.of(checkpoint).separator([(name, load_module(path)[0])])
        priors.append(try_on(separator, recordings, options.seed).row(name, "sdr") | times)

    searches = []
    for name, change in SEARCHES.items():
        search = LatentSearch.of(checkpoint)
        assert isinstance(search.optimizer, LangevinSearch)
        search.optimizer = replace(search.optimizer, **change)
        if name == FROM_POSTERIOR:
            posterior = shipped_run("flow-posterior", None, options.runs, options.seed)[0]
            module.start_from(load_module(posterior)[0])
        trial = try_on(search.separator([(name, module)]), recordings, options.seed)
        searches.append(trial.row(name, "sdr"))
    return {"Other priors": priors, "Searches": searches + trial.bounds("sdr")}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--mixtures", type=int, default=24)
    run_experiment(parser, measure)
