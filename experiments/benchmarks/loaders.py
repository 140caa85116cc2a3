"""Time the training loader of each `paper.yaml`, against an estimate of an H100's step."""

import argparse
import re
import resource
import time
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from lightning import Trainer
from torch.utils.data import DataLoader

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.measuring.training import merged_config
from experiments.tables.markdown import rows_of
from lightning_sep.core.registry import method_classes
from lightning_sep.data import Oscillators, StemFolders
from lightning_sep.storage.specs import from_plain
from lightning_sep.training.warnings_filter import no_trainer_notes
from tests.system.jobs import CONFIGS
from tests.system.papers import write_tracks

H100_GFLOP_PER_MS, KERNEL_MS = 50, 0.01
KERNELS = {"instglow": 1840, "ssgan": 4196, "ddsp": 1813, "flowavenet": 6333}
"""In one step, as the simulated device of the tests counted them at commit 892b94b."""


def estimated_step_ms(paper: str) -> float:
    """The longer of its arithmetic and of its kernel launches."""
    (cost,) = (row for row in rows_of("costs") if row["recipe"] == f"{paper}/paper")
    return max(cost["GFLOP a step"] / H100_GFLOP_PER_MS, KERNELS[paper] * KERNEL_MS)


def slurm_workers() -> int:
    """What `num_workers: auto` comes to under the shipped job script."""
    script = (CONFIGS / "trainer" / "slurm.sbatch").read_text()
    return int(re.findall(r"^#SBATCH --cpus-per-task=(\d+)", script, re.MULTILINE)[0]) - 1


def loader_of(paper: str, folder: Path) -> DataLoader[Any]:
    """The loader that `fit` would get, with one worker."""
    config = merged_config(f"{paper}/paper")
    settings = config["data"]["init_args"] | {"num_workers": 1, "cache_dir": folder / "cache"}
    is_toy = config["data"]["class_path"] == Oscillators.__name__
    data = Oscillators(**settings) if is_toy else StemFolders(**settings | {"root": folder})
    config["model"]["init_args"]["sources"] = data.source_names()
    with no_trainer_notes():
        data.trainer = Trainer(accelerator="cpu", max_steps=10**6, barebones=True)
    data.trainer.strategy.connect(from_plain(config["model"]))
    return data.train_dataloader()


def cpu_ms_per_batch(loader: DataLoader[Any], batches: int) -> tuple[float, float]:
    """The CPU time of the worker, its start included, and of the rank that receives its batches."""

    def clocks() -> tuple[float, float]:
        ended = resource.getrusage(resource.RUSAGE_CHILDREN)
        return ended.ru_utime + ended.ru_stime, time.process_time()

    before, pinned = clocks(), dict[str, torch.Tensor]()
    for batch in islice(loader, batches):
        for key, tensor in batch.items():  # Pinning is a copy into memory that torch keeps.
            pinned.setdefault(key, tensor.new_empty(0)).resize_as_(tensor).copy_(tensor)
    worker, rank = (1000 * (b - a) / batches for a, b in zip(before, clocks(), strict=True))
    return worker, rank


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    method_classes()
    rows, workers = [], slurm_workers()
    with TemporaryDirectory() as folder:
        write_tracks(Path(folder, "train"), 4, options.track_seconds)
        for paper in options.papers:
            worker, rank = cpu_ms_per_batch(loader_of(paper, Path(folder)), options.batches)
            step = estimated_step_ms(paper)
            # They run side by side, so the slower of the two sets the pace.
            ratios = {f"ratio with {n}": max(worker / n, rank) / step for n in (1, workers)}
            times = {"worker ms": worker, "rank ms": rank, "H100 step ms": step}
            rows.append({"recipe": f"{paper}/paper", **times, **ratios})
    return {"A batch's time over the step's, by the number of workers": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--papers", nargs="+", choices=KERNELS, default=list(KERNELS))
    parser.add_argument("--batches", type=int, default=300)
    parser.add_argument("--track-seconds", type=float, default=30.0)
    run_experiment(parser, measure)
