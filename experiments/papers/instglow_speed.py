"""Time InstGlow's search against another commit's, with the same weights and on the same tracks.

That commit trains the weights, with the first steps of `small.yaml`, so that both can read them.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import torch

from experiments.measuring.checkouts import Checkout, checked_out
from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.records import Row
from experiments.measuring.splits import recordings_of
from experiments.measuring.trials import scored
from lightning_sep import Stems
from lightning_sep.audio.recording import Recording
from lightning_sep.search.callback import CHECKPOINT_KEY
from lightning_sep.training.run_folder import RunFolder

PRIOR_WEIGHTS = {"MLE": 0.0, "MAP": 1.0}


def trained_by(checkout: Checkout, options: argparse.Namespace) -> Path:
    """The checkpoint. `fit` leaves a finished run as it is."""
    name = f"instglow-{options.commit}-{options.steps}-seed{options.seed}"
    run, configs = options.runs / options.root.name / name, checkout.folder / "configs" / "instglow"
    checkout.python(
        *("-m", "lightning_sep", "fit", "--data.root", options.root),
        *("--config", configs / "paper.yaml", "--config", configs / "small.yaml"),
        *("--trainer.max_steps", options.steps, "--trainer.accelerator", "cpu"),
        *("--seed_everything", options.seed, "--trainer.default_root_dir", run),
    )
    return RunFolder(run).checkpoint


def compared(checkpoint: Path, tracks: Sequence[Recording], other: Checkout, name: str) -> Row:
    """Each checkout goes first on half of the tracks, so a drift in speed affects both alike."""
    this, middle = Checkout(), len(tracks) // 2
    results: dict[Checkout, list[tuple[Stems, float]]] = {this: [], other: []}
    for half, order in ((tracks[:middle], (other, this)), (tracks[middle:], (this, other))):
        for checkout in order if half else ():
            results[checkout] += checkout.call(
                "separate", half, clock="process_time", checkpoint=str(checkpoint), device="cpu"
            )
    ours, theirs = (scored(results[checkout], tracks, named=True) for checkout in (this, other))
    return {
        f"core-seconds a second at {name}": theirs.seconds / theirs.audio_seconds,
        "core-seconds a second": ours.seconds / ours.audio_seconds,
        "times as fast": theirs.seconds / ours.seconds,
        f"SDR at {name}": theirs.report.value("sdr"),
        "SDR": ours.report.value("sdr"),
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    tracks, rows = recordings_of(options.root, "test", options.tracks), []
    with checked_out(options.commit) as other, tempfile.TemporaryDirectory() as folder:
        checkpoint = torch.load(trained_by(other, options), weights_only=True)
        for objective, weight in PRIOR_WEIGHTS.items():
            checkpoint[CHECKPOINT_KEY]["prior_weight"] = weight
            torch.save(checkpoint, path := Path(folder, f"{objective}.ckpt"))
            rows.append({"search": objective} | compared(path, tracks, other, options.commit))
    return {f"`separate` on {len(tracks)} test tracks, after {options.steps} steps": rows}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    parser.add_argument("--commit", default="892b94b", help="the commit to compare with")
    parser.add_argument("--steps", type=int, default=2000, help="of training")
    parser.add_argument("--tracks", type=int, default=4, help="how many test tracks to separate")
    run_experiment(parser, measure)
