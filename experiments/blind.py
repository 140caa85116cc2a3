"""Score and time every method that needs no training, on the test split of a stem folder."""

import argparse
import time
from pathlib import Path

from experiments.measuring import Row, run_experiment, try_on
from lightning_sep import InputError, load
from lightning_sep.api.loading import blind_methods
from lightning_sep.data import Universal150
from lightning_sep.data.tracks import Recording
from lightning_sep.methods.dap import PublishedDeepAudioPrior
from lightning_sep.pipeline import as_heard


def published_seconds(recording: Recording, steps: int) -> float:
    """Time the fastest of a few steps of the published recipe, and scale it to all 5,000."""
    recipe = PublishedDeepAudioPrior(len(recording.references))
    fit = recipe.start(as_heard(recording.mixture, recording.rate, recipe.sample_rate)[0])
    times = []
    for _ in range(steps):
        start = time.perf_counter()
        fit.step()
        times.append(time.perf_counter() - start)
    return min(times) * recipe.steps_per_mixture


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    data = Universal150(options.root)
    recordings = [track.load() for track in data.tracks("test")]
    names = options.methods or [name for name in blind_methods() if name not in SKIPPED]
    trials = {}
    for name in names:
        try:
            separator = load(name, sources=data.source_count())
        except InputError:
            if options.methods:
                raise
            continue  # It cannot find this many sources.
        trials[name] = try_on(separator, recordings, options.seed)
    rows = [trial.row(name, "si_sdri") for name, trial in trials.items()]
    tables = {"Mean SI-SDR improvement (dB)": rows + next(iter(trials.values())).bounds("si_sdri")}
    if options.paper_steps and "dap" in trials:
        ours = try_on(load("dap", sources=data.source_count()), recordings[:1]).seconds
        theirs = published_seconds(recordings[0], options.paper_steps)
        tables["Seconds for the first track"] = [
            {"cpu.yaml": ours, "paper.yaml, scaled": theirs, "times faster": theirs / ours}
        ]
    return tables


SKIPPED = ("dap-paper", "floor")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="a folder of test/<track>/<source>.wav")
    parser.add_argument("--methods", nargs="+", help="only these")
    parser.add_argument("--paper-steps", type=int, default=3, help="steps of paper.yaml to time")
    run_experiment(parser, measure)
