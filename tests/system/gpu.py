"""Check each paper's recipe on this machine's GPUs, and say how long it will take there.

Every figure comes from a `lightning fit` in a process of its own, so a failure hides no other.
"""

import argparse
import json
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import torch
from tabulate import tabulate

from lightning_sep.data.workers import auto_workers, cores_of_rank
from tests.system import gpu_probes, jobs
from tests.system.papers import PAPERS, write_tracks

PRECISIONS = {"float32": "32-true", "bf16": "bf16-mixed"}
TOLERANCES = {"loss": 1e-2, "gradient": 0.1}
"""Relative to the CPU's. Rounding gives far less, and a wrong kernel gives about 1."""
HANG_SECONDS = 180
"""A fit that is not compiled has failed if it takes this long."""
MOST_THREADS = 4
"""More would slow the CPU's step, which has one example."""
DAP_SECONDS = 12
TINY = {"data.batch_size": 1, "data.crop_seconds": 0.1}


@dataclass
class Fit:
    """One short run of a recipe, and what came of it. With no `times`, it did not finish."""

    paper: str
    precision: str
    compiled: bool = False
    devices: int = 1
    times: dict[str, Any] = field(default_factory=dict)
    differences: dict[str, float] = field(default_factory=dict)
    failure: str = ""

    @property
    def name(self) -> str:
        """The name of its folder and of its log."""
        return f"{self.paper}-{self.precision}{'-compiled' * self.compiled}-x{self.devices}"

    @property
    def is_compared(self) -> bool:
        """Whether its step is compared with the CPU's."""
        return self.precision == "float32" and not self.compiled and self.devices == 1


class Machine:
    """Runs fits until the time is up: one at a time on each device, with a rank's cores."""

    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.deadline = time.monotonic() + 60 * options.minutes
        count = options.devices
        self.cores = cores_of_rank(count, count)
        self.workers = auto_workers(torch.device(options.accelerator), count, count)
        self.free_devices: SimpleQueue[int] = SimpleQueue()
        for index in range(count):
            self.free_devices.put(index)
        self.is_stopping = False

    def run_all(self, fits: Sequence[Fit], at_once: int) -> None:
        """Run fits in order. Ctrl-C ends those that are running."""
        with ThreadPoolExecutor(at_once) as pool:
            try:
                list(pool.map(self._run, fits))
            except BaseException:
                self.is_stopping = True
                raise

    def _run(self, fit: Fit) -> None:
        if self.is_stopping or time.monotonic() >= self.deadline:
            return
        device, start = self.free_devices.get(), time.monotonic()
        limit = self.deadline if fit.compiled else min(self.deadline, start + HANG_SECONDS)
        log = self.folder / f"{fit.name}.log"
        threads = {"OMP_NUM_THREADS": str(min(self.cores, MOST_THREADS))}
        process = jobs.launch(self._argv(fit, device), log, threads)
        while (code := process.poll()) is None and time.monotonic() < limit:
            if self.is_stopping:
                break
            time.sleep(0.05)
        jobs.kill(process)
        self.free_devices.put(device)
        if code is not None:
            read_outcome(fit, code, self.folder / fit.name, log)
        elif limit < self.deadline:
            fit.failure = f"it did not end within {HANG_SECONDS} s"
        outcome = "FAILED" if fit.failure else "ok" if fit.times else "out of time"
        print(f"{fit.name}: {outcome}, after {time.monotonic() - start:.0f} s", flush=True)

    def _argv(self, fit: Fit, device: int) -> list[object]:
        options, configs = self.options, jobs.CONFIGS / fit.paper
        argv: list[object] = ["fit", "--config", configs / "paper.yaml"]
        argv += ["--config", configs / "small.yaml"] if options.tiny else []
        settings: dict[str, object] = {}
        if fit.paper != "flowavenet":  # Its recipe makes its own waves.
            settings |= {"data": "StemFolders", "data.root": self.folder / "audio"}
        if fit.paper == "dap" or (options.tiny and fit.paper != "flowavenet"):
            settings["data.sources"] = "[bass,vocals]"
        is_one_of_several = options.accelerator == "cuda" and fit.devices == 1
        settings |= {
            "data.cache_dir": self.folder / "audio" / "cache",
            "data.num_workers": self.workers,
            "trainer.default_root_dir": self.folder / fit.name,
            "trainer.accelerator": options.accelerator,
            "trainer.devices": [device] if is_one_of_several else fit.devices,
            "trainer.strategy": "ddp" if fit.devices > 1 else "auto",
            "trainer.precision": PRECISIONS[fit.precision],
            "trainer.limit_val_batches": 0,
            "trainer.enable_checkpointing": "false",
            "trainer.enable_progress_bar": "false",
            "trainer.profiler": f"{gpu_probes.__name__}.DataWait",
            "trainer.callbacks+": f"{gpu_probes.__name__}.Stopwatch",
            "trainer.callbacks.seconds": 0 if options.tiny else options.seconds,
            **({"compile": "true"} if fit.compiled else {}),
            **(TINY if options.tiny else {}),
        }
        argv += [word for key, value in settings.items() for word in (f"--{key}", value)]
        comparing = ["--trainer.callbacks+", f"{gpu_probes.__name__}.CpuComparison"]
        return [*argv, *comparing] if fit.is_compared else argv


def read_outcome(fit: Fit, code: int, run: Path, log: Path) -> None:
    """Fill in what a fit that has exited measured, or why it failed."""
    if (run / gpu_probes.TIMES).exists():
        fit.times = json.loads((run / gpu_probes.TIMES).read_bytes())
    if code or not fit.times:
        lines = log.read_text(errors="replace").splitlines()
        causes = [line for line in lines if line.startswith("error:") or "Error: " in line]
        ending = f"signal {-code} ended it" if code < 0 else f"it exited with {code}"
        fit.failure = f"{ending}: {causes[-1].removeprefix('error: ')[:300]}" if causes else ending
    elif fit.is_compared:
        fit.differences = json.loads((run / gpu_probes.DIFFERENCES).read_bytes())
        for name, difference in fit.differences.items():
            if not difference <= TOLERANCES[name]:  # Also if it is NaN.
                fit.failure = f"its {name} differs from the CPU's by {difference:.1%}"


def check(options: argparse.Namespace, folder: Path) -> list[Fit]:
    """Run the fits, those that matter most first."""
    machine, papers, count = Machine(options, folder), options.papers, options.devices
    # Each fit starts its own ranks, even inside a job step. It keeps the step's GPUs and cores.
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        del os.environ[name]
    write_tracks(folder / "audio" / "train", 2, 2.5 if options.tiny else 10)
    write_tracks(folder / "audio" / "test", count, 0.3 if options.tiny else DAP_SECONDS)
    eager = [Fit(paper, precision) for precision in options.precisions for paper in papers]
    scaled = [Fit(paper, options.precisions[0], devices=count) for paper in papers if count > 1]
    compiled = [Fit(fit.paper, fit.precision, compiled=True) for fit in eager if options.compile]
    machine.run_all(eager, count)
    machine.run_all(scaled, 1)
    machine.run_all(compiled, count)
    names = {fit.times["device"] for fit in eager if fit.times} or {options.accelerator}
    print(f"\nOn {count} x {', '.join(sorted(names))}, with torch {torch.__version__}.")
    print(f"Each rank has {machine.cores} cores and {machine.workers} loader workers.")
    return eager + scaled + compiled


def tables(fits: Sequence[Fit]) -> dict[str, list[dict[str, Any]]]:
    """The figures of the fits, by title."""
    ordered = sorted(fits, key=lambda fit: (PAPERS.index(fit.paper), fit.compiled))
    alone = {(f.paper, f.precision): f for f in fits if f.devices == 1 and not f.compiled}
    differences = [
        {"recipe": fit.paper, **{name: f"{value:.1e}" for name, value in fit.differences.items()}}
        for fit in ordered
        if fit.differences
    ]
    return {
        "A step in float32: its relative difference from the CPU's": differences,
        "One device. Hours leave out validation, and those of dap are for one mixture": [
            _speed(fit) for fit in ordered if fit.devices == 1
        ],
        "All devices, each with a whole batch": [
            _scaling(fit, alone[fit.paper, fit.precision]) for fit in ordered if fit.devices > 1
        ],
    }


def _speed(fit: Fit) -> dict[str, Any]:
    row: dict[str, Any] = {"recipe": fit.paper, "precision": fit.precision}
    row["compiled"] = "yes" if fit.compiled else "no"
    row["result"] = "FAILED" if fit.failure else "ok" if fit.times else "out of time"
    if times := fit.times:
        row["steps/s"], row["peak GB"] = times["steps_per_second"], times["peak_bytes"] / 1e9
        row["% waiting for data"] = 100 * times["waiting"]
        row["hours"] = times["recipe_steps"] / times["steps_per_second"] / 3600
    return row


def _scaling(fit: Fit, alone: Fit) -> dict[str, Any]:
    row = _speed(fit) | {"devices": fit.devices}
    if fit.times and alone.times:
        ratio = fit.times["steps_per_second"] / alone.times["steps_per_second"]
        row["examples/s over one device's"] = fit.devices * ratio
    return row


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--papers", nargs="+", choices=PAPERS, default=PAPERS)
    add("--precisions", nargs="+", choices=PRECISIONS, default=list(PRECISIONS))
    add("--compile", action=argparse.BooleanOptionalAction, default=True, help="also compiled")
    add("--tiny", action="store_true", help="a few steps of each small.yaml, on a CPU if need be")
    add("--accelerator", choices=("cuda", "cpu"), help="(default: cuda)")
    add("--devices", type=int, help="how many (default: all GPUs)")
    add("--minutes", type=float, default=9.5, help="the time limit (default: %(default)s)")
    add("--seconds", type=float, default=3.0, help="of timed steps a fit (default: %(default)s)")
    options, gpus = parser.parse_args(), torch.cuda.device_count()
    options.papers, options.precisions = (
        list(dict.fromkeys(names)) for names in (options.papers, options.precisions)
    )
    options.accelerator = options.accelerator or ("cpu" if options.tiny and not gpus else "cuda")
    if options.accelerator == "cuda" and not gpus:
        sys.exit(
            f"error: torch {torch.__version__} sees no GPU; run this on a node that has one, with "
            "a CUDA build of torch, or try it on a CPU with: make gpu-test OPTIONS=--tiny"
        )
    if options.devices is None:
        options.devices = gpus if options.accelerator == "cuda" else 1
    if options.devices < 1 or (options.accelerator == "cuda" and options.devices > gpus):
        sys.exit(f"error: --devices: {options.devices} are not there; give 1 to {max(gpus, 1)}")
    if not (options.minutes > 0 and 0 <= options.seconds <= 60):
        sys.exit("error: --minutes, --seconds: one is out of range; give above 0, and 0 to 60")
    return options


def main() -> int:
    """Print the tables. Fail if a fit failed, or if one that is not compiled got no time."""
    options = parse_options()
    Path("runs").mkdir(exist_ok=True)  # On the disk that real runs use, which all nodes share.
    folder = Path(tempfile.mkdtemp(prefix="gpu-test-", dir="runs")).absolute()
    try:
        fits = check(options, folder)
    finally:
        shutil.rmtree(folder / "audio", ignore_errors=True)
    for title, rows in tables(fits).items():
        if rows:
            print(f"\n{title}\n\n{tabulate(rows, 'keys', 'github', floatfmt='.3g')}")
    print(f"\nLogs: {folder}")
    unfinished = [fit for fit in fits if not (fit.times or fit.failure)]
    if unfinished:
        print(f"{len(unfinished)} fits ran out of time; give more with OPTIONS='--minutes 30'")
    for fit in fits:
        if fit.failure:
            print(f"error: {fit.name}: {fit.failure}; see its log", file=sys.stderr)
    return int(any(fit.failure for fit in fits) or any(not fit.compiled for fit in unfinished))


if __name__ == "__main__":
    # The fits are in process groups of their own, so only an exception here ends them.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda number, frame: sys.exit(128 + number))
    sys.exit(main())
