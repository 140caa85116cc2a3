"""Peak memory of `separate` on a long recording, against that on one minute. Needs Unix."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import torch

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.write import write_stems

RATE = 44_100


def peak_memory(minutes: int, method: str) -> int:
    """Separate stereo noise in a process of its own, and return its peak resident memory."""
    with tempfile.TemporaryDirectory() as folder:
        path, second = Path(folder, "noise.flac"), 0.1 * torch.randn(2, RATE)
        write_stems([path], [second[None]] * 60 * minutes, from_samples(second, RATE))
        command = ["separate", str(path), "-o", folder, "--method", method]
        process = subprocess.Popen([sys.executable, "-m", "lightning_sep", *command])
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("error: `separate` failed")
    return usage.ru_maxrss


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    short, long = (peak_memory(minutes, options.method) for minutes in (1, options.minutes))
    row = {"method": options.method, "minutes": options.minutes, "ratio": long / short}
    return {"Peak memory against one minute's": [row]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--minutes", type=int, default=60)
    run_experiment(parser, measure)
