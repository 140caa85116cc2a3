"""Compare this checkout with a commit: start-up, speed and stems. Run it on idle cores.

The two take turns within one run, so a drift in the machine's speed affects both alike.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import torch

from experiments.benchmarks.speed import FORMATS, FUNCTIONS, scene, seconds_of, write_scene
from experiments.measuring.checkouts import Checkout, checked_out
from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from lightning_sep import Stems
from lightning_sep.audio.recording import Recording

START_UP_FACTOR = 3
"""A start-up is short and its time is noisy, so it gets this many times the repeats."""


def interleaved(time_one: Callable[[Checkout], float], other: Checkout, repeats: int) -> Row:
    """Time this checkout and another in pairs, and alternate which of them runs first."""
    this = Checkout()
    times: dict[Checkout, list[float]] = {this: [], other: []}
    for repeat in range(repeats):
        for checkout in (other, this) if repeat % 2 else (this, other):
            times[checkout].append(time_one(checkout))
    ratios = [ours / theirs for ours, theirs in zip(times[this], times[other], strict=True)]
    return {
        "s here": median(times[this]),
        "s there": median(times[other]),
        "median ratio": median(ratios),
        "lowest": min(ratios),
        "highest": max(ratios),
    }


def lowest_snr(stems: Stems, references: Stems) -> str:
    """The SNR of the stem that differs most from the reference of its name."""
    if list(stems) != list(references):
        return "other sources"
    decibels = [
        20 * float((reference.norm() / (stems[name] - reference).norm()).log10())
        for name, reference in references.items()
        if not stems[name].equal(reference)
    ]
    return f"{min(decibels):.1f} dB" if decibels else "identical"


def time_command(checkout: Checkout, audio: Path | None, threads: int) -> float:
    """The seconds of `lightning-sep separate` on a file, or of `--help` with no file."""
    with tempfile.TemporaryDirectory() as output:
        argv = ["separate", audio, "-o", output] if audio else ["--help"]
        return seconds_of(partial(checkout.python, "-m", "lightning_sep", *argv, threads=threads))


def whole_commands(other: Checkout, options: argparse.Namespace) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        short = write_scene(Path(folder, "short.wav"), 0.5, channels=1)
        long = write_scene(Path(folder, "long.wav"), options.seconds, channels=2)
        for checkout in (Checkout(), other):  # The first run compiles the bytecode.
            time_command(checkout, short, options.threads)
        commands = {
            "--help": (None, START_UP_FACTOR * options.repeats),
            "separate, 0.5 s of mono": (short, START_UP_FACTOR * options.repeats),
            f"separate, {options.seconds:g} s of stereo": (long, options.repeats),
        }
        rows = []
        for name, (audio, repeats) in commands.items():
            time_one = partial(time_command, audio=audio, threads=options.threads)
            rows.append({"command": name} | interleaved(time_one, other, repeats))
    return rows


def function_row(
    function: str, recording: Recording, other: Checkout, options: argparse.Namespace
) -> Row:
    """The times of a public function, without start-up and files, and the SNR of its stems."""
    stems: dict[Checkout, Stems] = {}

    def time_one(checkout: Checkout) -> float:
        ((stems[checkout], seconds),) = checkout.call(function, [recording], options.threads)
        return seconds

    times = interleaved(time_one, other, options.repeats)
    return times | {"SNR of the stems": lowest_snr(stems[Checkout()], stems[other])}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.manual_seed(options.seed)
    recordings = {name: scene(options.seconds, *layout) for name, layout in FORMATS.items()}
    ratio = f"time here / time at {options.commit}, with OMP_NUM_THREADS={options.threads}"
    with checked_out(options.commit) as other:
        commands = whole_commands(other, options)
        functions = [
            {"function": function, "audio": name}
            | function_row(function, recording, other, options)
            for function in FUNCTIONS
            for name, recording in recordings.items()
        ]
    return {
        f"Whole commands: {ratio}": commands,
        f"Functions on {options.seconds:g} s of audio: {ratio}": functions,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="a commit, a tag or a branch of this clone")
    parser.add_argument("--seconds", type=float, default=60, help="the length of the long audio")
    parser.add_argument("--repeats", type=int, default=5, help="timed pairs for each row")
    parser.add_argument("--threads", type=int, default=1)
    run_experiment(parser, measure)
