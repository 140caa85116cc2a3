"""Time `generator-ensemble` against Deep Audio Prior, on a stem folder's first test track."""

import argparse
import time
from itertools import pairwise
from pathlib import Path

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from lightning_sep import load, separate
from lightning_sep.audio.recording import Recording
from lightning_sep.data import Universal150
from lightning_sep.inference.processing import preprocess
from lightning_sep.methods.dap import DAP
from lightning_sep.methods.dap.model import fit


def published_seconds(recording: Recording, steps: int) -> float:
    """Time the fastest of a few steps of the published recipe, and scale it to all 5,000."""
    method = DAP(len(recording.references))
    model = method.model_of(preprocess(recording.mixture, recording.rate, method.sample_rate)[0])
    times = [time.process_time()]
    fit(model, steps, lambda _: times.append(time.process_time()))
    return min(after - before for before, after in pairwise(times)) * method.steps_per_mixture


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recording = Universal150(options.root).tracks("test")[0].load()
    separator = load("generator-ensemble", sources=len(recording.references))
    start = time.process_time()
    separate(recording.mixture, recording.rate, method=separator, device="cpu")
    ours = time.process_time() - start
    theirs = published_seconds(recording, options.paper_steps)
    row = {
        "generator-ensemble.yaml": ours,
        "paper.yaml, scaled": theirs,
        "times faster": theirs / ours,
    }
    return {"Core-seconds for the first track": [row]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="a folder of test/<track>/<source>.wav")
    parser.add_argument("--paper-steps", type=int, default=3, help="steps of paper.yaml to time")
    run_experiment(parser, measure)
