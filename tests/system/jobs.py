"""Running `lightning fit` as real processes on CPU ranks, and seeing what each rank did."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.profilers import SimpleProfiler

from lightning_sep.core.checkpoints import HEADER, read_checkpoint
from lightning_sep.training.run_folder import RunFolder

CHECKOUT = Path(__file__).parents[2]
CONFIGS = CHECKOUT / "configs"
TIMEOUT_SECONDS = 1500


class Witness(Callback):
    """Writes `started` at the first step, `step` at each, and `rank<N>.pt` at the end."""

    def __init__(self) -> None:
        self.seen: dict[str, Any] = {"times": [], "draws": [], "crops": []}

    def on_train_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Any, *_: Any
    ) -> None:
        if not self.seen["times"]:
            Path(trainer.default_root_dir, "started").touch()
        self.seen["times"].append(time.perf_counter())
        if "solos" in batch:
            self.seen["crops"].append(float(batch["solos"].flatten()[:100].sum()))

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        if trainer.is_global_zero:  # The file's size is the step, so it is never half written.
            with Path(trainer.default_root_dir, "step").open("ab") as file:
                file.truncate(trainer.global_step)
        self.seen["draws"].append(float(torch.rand(())))

    def on_fit_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.seen["seconds"] = time.perf_counter() - self.seen["times"][0]
        self.seen["core_seconds"] = time.process_time()
        if isinstance(trainer.profiler, SimpleProfiler):
            durations = trainer.profiler.recorded_durations
            self.seen["profile"] = {action: sum(times) for action, times in durations.items()}
        path = Path(trainer.default_root_dir, f"rank{trainer.global_rank}.pt")
        torch.save(self.seen | {"weights": module.state_dict()}, path)


def fit_argv(run: Path, ranks: int, *extra: object) -> list[str]:
    """A command that trains on CPU ranks, watched by a `Witness`."""
    argv = ["fit", *extra, "--trainer.default_root_dir", run, "--trainer.accelerator", "cpu"]
    argv += ["--trainer.callbacks+", f"{Witness.__module__}.Witness"]
    if ranks > 1:
        argv += ["--config", CONFIGS / "trainer" / "ddp.yaml", "--trainer.devices", ranks]
    return list(map(str, argv))


def launch(
    argv: Sequence[object], log: Path, variables: Mapping[str, str] = {}
) -> "subprocess.Popen[bytes]":
    """Start the program in a process group of its own, with one thread for each rank."""
    fixed = {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(CHECKOUT), "WANDB_MODE": "offline"}
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("PL_")}
    variables = {"GLOO_SOCKET_IFNAME": socket.if_indextoname(1), **variables}
    return start(list(map(str, argv)), inherited | fixed | variables, log)


def start(argv: list[str], environment: dict[str, str], log: Path) -> "subprocess.Popen[bytes]":
    with log.open("ab") as output:
        return subprocess.Popen(
            [sys.executable, "-m", "lightning_sep", *argv],
            env=environment,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )


def kill(process: "subprocess.Popen[bytes]") -> None:
    """`kill -9` all the ranks and workers that `launch` started."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def finish(
    processes: Sequence["subprocess.Popen[bytes]"], log: Path, timeout: float = TIMEOUT_SECONDS
) -> None:
    """Wait for jobs that must succeed."""
    try:
        deadline = time.monotonic() + timeout
        # If one job fails, the others would wait for it forever.
        while {process.poll() for process in processes} in ({None}, {None, 0}):
            if time.monotonic() > deadline:
                break
            time.sleep(0.05)
        if any(process.poll() != 0 for process in processes):
            raise RuntimeError(f"a job failed:\n{log.read_text()[-3000:]}")
    finally:
        for process in processes:
            kill(process)


def run_through(argv: Sequence[object], log: Path) -> None:
    """Run a command to its end."""
    finish([launch(argv, log)], log)


def wait_for(
    path: Path, process: "subprocess.Popen[bytes]", timeout: float = TIMEOUT_SECONDS
) -> None:
    """Wait until a job has written a file, or has ended."""
    _wait_until(lambda: path.exists() or process.poll() is not None, timeout)


def run_with_kills(
    argv: Sequence[str], run: Path, kills: int, within_seconds: float, seed: int = 0
) -> list[int]:
    """Kill a job at random moments of its training, restart it each time, and let it finish.

    Returns:
        The step of the checkpoint that each kill left. Each was read, or this raises.
    """
    log, moments, steps = run.with_suffix(".log"), random.Random(seed), []
    last = RunFolder(run).checkpoint
    for _ in range(kills):
        (run / "started").unlink(missing_ok=True)
        process = launch(argv, log)
        wait_for(run / "started", process)
        wait_for(last, process)
        time.sleep(moments.uniform(0, within_seconds))
        kill(process)
        checkpoint = read_checkpoint(last)
        if checkpoint[HEADER]["finished"]:
            raise RuntimeError("the run ended before its last kill; give it more steps")
        steps.append(checkpoint["global_step"])
    run_through(argv, log)
    return steps


class Stop(NamedTuple):
    """How a job ended after a signal. `code` is None if any of its processes hung."""

    code: int | None
    seconds: float
    step: int
    lost_steps: int


def finished_step(run: Path) -> int:
    """The last step that a `Witness` has seen end."""
    return (run / "step").stat().st_size if (run / "step").exists() else 0


def stop(process: "subprocess.Popen[bytes]", run: Path, number: int, timeout: float = 120) -> Stop:
    """Signal all of a job's processes, as `scancel` and a terminal do, and wait for them to end."""
    began, last = time.monotonic(), RunFolder(run).checkpoint
    os.killpg(process.pid, number)
    has_ended = _wait_until(lambda: process.poll() is not None, timeout)
    seconds = time.monotonic() - began
    has_ended = has_ended and _wait_until(lambda: not _is_running(process.pid), timeout)
    code = process.returncode if has_ended else None
    kill(process)
    step = read_checkpoint(last)["global_step"] if last.exists() else 0
    return Stop(code, seconds, step, finished_step(run) - step)


def run_with_signals(
    argv: Sequence[str], run: Path, numbers: Sequence[int], steps: int
) -> list[Stop]:
    """Stop a job with each signal, `steps` after the last stop, and then let it finish."""
    log, stops = run.with_suffix(".log"), []
    for number in numbers:
        goal, process = finished_step(run) + steps, launch(argv, log)
        wait_for_step(run, goal, process)
        stops.append(stop(process, run, number))
    run_through(argv, log)
    return stops


def wait_for_step(run: Path, step: int, process: "subprocess.Popen[bytes]") -> None:
    """Wait until a job has finished a step, or has ended."""
    _wait_until(lambda: finished_step(run) >= step or process.poll() is not None)


def _wait_until(condition: Callable[[], bool], timeout: float = TIMEOUT_SECONDS) -> bool:
    deadline = time.monotonic() + timeout
    while not (holds := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return holds


def _is_running(group: int) -> bool:
    """Whether a process group has a process, other than a dead one that nobody has waited for."""
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group = path.read_text().rpartition(")")[2].split()[:3]
            if int(its_group) == group and state != "Z":
                return True
    return False


def free_port() -> int:
    """A port on loopback that nothing listens on."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def launch_nodes(
    argv: Sequence[object], log: Path, variables: Mapping[str, str] = {}
) -> list["subprocess.Popen[bytes]"]:
    """Start two "nodes" of one task each on loopback, with the variables that `srun` sets."""
    job = {
        "SLURM_JOB_ID": "4242",
        "SLURM_JOB_NAME": "lightning-sep",
        "SLURM_NODELIST": "127.0.0.1",
        "SLURM_NNODES": "2",
        "SLURM_NTASKS": "2",
        "SLURM_NTASKS_PER_NODE": "1",
        "SLURM_LOCALID": "0",
        "MASTER_PORT": str(free_port()),
        **variables,
    }
    argv = [*argv, "--config", CONFIGS / "trainer" / "slurm.yaml"]
    return [launch(argv, log, job | {"SLURM_PROCID": n, "SLURM_NODEID": n}) for n in "01"]


def witnessed(run: Path, rank: int = 0) -> dict[str, Any]:
    """What a rank's `Witness` recorded."""
    return torch.load(run / f"rank{rank}.pt", weights_only=True)


def same_weights(first: Mapping[str, torch.Tensor], second: Mapping[str, torch.Tensor]) -> bool:
    """Whether two state dicts are equal to the last bit."""
    return first.keys() == second.keys() and all(first[key].equal(second[key]) for key in first)


def same_results(first: Path, second: Path) -> bool:
    """Whether two runs have the same latest weights, and the same best ones."""
    saved = [read_checkpoint(RunFolder(run).checkpoint) for run in (first, second)]
    weights = [(one["state_dict"], one[HEADER]["best"]["weights"]) for one in saved]
    return all(map(same_weights, *weights))
