"""What `--compile true` buys on one core, in a training step of each paper's `small.yaml`."""

import argparse
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any, ClassVar

import torch
from lightning import Callback, Trainer

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.paths import CHECKOUT
from lightning_sep.training.cli import run

PAPERS = ("instglow", "ssgan", "ddsp", "flowavenet", "dap")
WARM_UP_STEPS = 4


class StepTimer(Callback):
    """Runs every second step uncompiled, so that a machine's load affects both kinds alike."""

    seconds: ClassVar[dict[str, list[float]]] = {}

    def on_train_start(self, *_: Any) -> None:
        self.seconds.update(warm_up=[], plain=[], compiled=[])

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        step, self._stance = trainer.global_step, ExitStack()
        self._kind = "warm_up" if step < WARM_UP_STEPS else "plain" if step % 2 else "compiled"
        if self._kind == "plain":
            self._stance.enter_context(torch.compiler.set_stance("force_eager"))
        self._began = core_seconds()

    def on_train_batch_end(self, *_: Any) -> None:
        self.seconds[self._kind].append(core_seconds() - self._began)
        self._stance.close()


def core_seconds() -> float:
    """This process's, and those of the C++ compilers that it has run."""
    return time.process_time() + os.times().children_user + os.times().children_system


def time_steps(paper: str, root: Path, steps: int, folder: Path) -> Row:
    """The median step with and without compiling, and what the compiling costs."""
    configs = [CHECKOUT / "configs" / paper / f"{name}.yaml" for name in ("paper", "small")]
    argv = ["fit", *(f"--config={path}" for path in configs), "--compile=true"]
    argv += [] if paper == "flowavenet" else [f"--data.root={root}"]
    argv += [f"--trainer.default_root_dir={folder / paper}", "--trainer.accelerator=cpu"]
    argv += [f"--trainer.max_steps={WARM_UP_STEPS + 2 * steps}", "--trainer.limit_val_batches=0"]
    argv += ["--trainer.enable_progress_bar=false"]
    run([*argv, f"--trainer.callbacks+={__name__}.StepTimer"])
    seconds = StepTimer.seconds
    plain, compiled = median(seconds["plain"]), median(seconds["compiled"])
    row = {
        "paper": paper,
        "ms a step": 1000 * plain,
        "compiled": 1000 * compiled,
        "times faster": plain / compiled,
        "s to compile": sum(seconds["warm_up"]) - WARM_UP_STEPS * plain,
    }
    print(row, flush=True)
    return row


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TORCHINDUCTOR_CACHE_DIR"] = folder  # As in a first run.
        os.environ["TORCHINDUCTOR_COMPILE_THREADS"] = "1"
        root, steps = options.root, options.steps
        rows = [time_steps(paper, root, steps, Path(folder)) for paper in options.papers]
    return {"Core time of a training step": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, nargs="?", default="data/mir1k", help="stem folders")
    parser.add_argument("--papers", nargs="+", choices=PAPERS, default=PAPERS)
    parser.add_argument("--steps", type=int, default=6, help="how many steps of each kind to time")
    run_experiment(parser, measure)
