"""What each part of the waveform flows' `cpu.yaml` buys, on the oscillators' validation split."""

import argparse
from dataclasses import replace
from typing import Any

from experiments.jobs import shipped_run, trained
from experiments.measuring import Row, run_experiment, try_on, with_runs
from lightning_sep import load
from lightning_sep.data import Oscillators
from lightning_sep.methods.checkpoints import load_module
from lightning_sep.search import LangevinSearch, LatentSearch

SHORT = 2000
FROM_POSTERIOR = "one start, from the posterior"
PRIORS: dict[str, list[object]] = {
    "cpu.yaml": ["--model.steps", SHORT],
    "a fine-tuned copy at each of six levels": [
        *("--model.conditioning", "copies", "--model.noises", "[0.01,0.02,0.05,0.1,0.2,0.5]"),
        *("--model.steps", SHORT // 2, "--model.steps_a_copy", SHORT // 10),
        *("--trainer.max_steps", SHORT),
    ],
    "WaveNet couplings, as published but small": [
        *("--model.couplings", "wavenet", "--model.blocks", 4, "--model.flows", 2),
        *("--model.hidden", 16, "--model.dilations", "[1,3,9]", "--model.learning_rate", 0.004),
        *("--model.steps", SHORT // 3),  # A step takes three times as long.
    ],
}
SEARCHES: dict[str, dict[str, Any]] = {
    "cpu.yaml": {},
    "one start": {"starts": 1},
    "one start, no swaps": {"starts": 1, "swaps": 0},
    "one start, the Gaussian mixing term": {"starts": 1, "mixing": "gaussian", "step_size": 0.3},
    "one start, from little noise": {"starts": 1, "highest": 0.1},
    FROM_POSTERIOR: {"starts": 1, "highest": 0.1},
}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    data = Oscillators(valid_remixes=options.mixtures, valid_seconds=0.28)
    recordings, runs = (
        [track.load() for track in data.tracks("valid")],
        options.runs / "oscillators",
    )
    priors = []
    for index, (name, words) in enumerate(PRIORS.items()):
        words = [*words, "--trainer.limit_val_batches", 0, "--seed_everything", options.seed]
        path, times = trained("flowavenet/cpu", None, runs / f"flowavenet-short{index}", *words)
        priors.append(try_on(load(checkpoint=path), recordings).row(name, "sdr") | times)

    module, checkpoint = load_module(shipped_run("flowavenet", None, options.runs, options.seed)[0])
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
    return {"Priors, after a short training": priors, "Searches": searches + trial.bounds("sdr")}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--mixtures", type=int, default=12)
    run_experiment(parser, measure)
