"""The peak memory of BSS Eval on a four-stem stereo track, for whole commands. Needs Linux."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import torch

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.write import write_stems
from lightning_sep.data.musdb18 import STREAMS
from tests.system import jobs

RATE = 44_100


def write_track(references: Path, estimates: Path, seconds: int) -> None:
    """Four noises, and estimates that each hold a little of another. Both are written in blocks."""
    like = from_samples(torch.zeros(2, 1), RATE)
    for folder, leak in ((references, 0.0), (estimates, 0.3)):
        torch.manual_seed(0)
        noises = (0.05 * torch.randn(len(STREAMS), 2, RATE) for _ in range(seconds))
        blocks = (block + leak * block.roll(1, 0) + leak * block.flip(-1) for block in noises)
        write_stems([folder / f"{source}.wav" for source in STREAMS], blocks, like)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        data, stems, log = (Path(scratch, name) for name in ("data", "stems", "log"))
        write_track(data / "test" / "track", stems, options.seconds)
        test = ["test", "--model", "mixture", "--data.root", data, "--score.protocols", "[museval]"]
        commands: dict[str, list[object]] = {
            "evaluate": ["evaluate", data, stems],
            "test": [*test, "--trainer.default_root_dir", Path(scratch, "run")],
            "sisec": ["evaluate", data, stems, "--protocol", "sisec"],
        }
        for name in options.commands:
            start = time.perf_counter()
            _, status, usage = os.wait4(jobs.launch(commands[name], log).pid, 0)
            if status:
                raise RuntimeError(log.read_text()[-2000:])
            seconds = time.perf_counter() - start
            rows.append({"command": name, "peak GiB": usage.ru_maxrss / 2**20, "s": seconds})
    return {f"Scoring {options.seconds} s, with the mixture baseline and the oracle": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=240)
    names = ["evaluate", "test", "sisec"]
    parser.add_argument("--commands", nargs="+", choices=names, default=names)
    run_experiment(parser, measure)
