"""Checks of training on CPU ranks: resuming after `kill -9` or SIGTERM, and two SLURM "nodes"."""

import random
import signal
import time
from pathlib import Path

from tests.system import jobs

STEPS_BETWEEN_VALIDATIONS = 4
START_UP_FRACTION = 0.25


def fit_with_kills(
    fit: list[object], folder: Path, steps: int, kills: int, within_seconds: float, seed: int
) -> tuple[list[int], bool]:
    """Train on two ranks, once without interruption and once with kills.

    Args:
        fit: The arguments of `lightning fit` that choose the model and the data.

    Returns:
        The step of the checkpoint that each kill left, and whether the final weights are equal.
    """
    # Saving at nearly every step lets many of the kills land in the middle of a save.
    short = [*fit, "--trainer.max_steps", steps, "--checkpoint.every_seconds", 0.05]
    short += ["--trainer.val_check_interval", steps // 10, "--data.valid_remixes", 3]
    short += ["--data.valid_seconds", 0.5, "--search.steps", 3, "--data.batch_size", 2]
    whole, broken = folder / "whole", folder / "broken"
    jobs.run_through(jobs.fit_argv(whole, 2, *short), folder / "log")
    argv = jobs.fit_argv(broken, 2, *short)
    left = jobs.run_with_kills(argv, broken, kills, within_seconds, seed)
    equal = jobs.same_weights(*(jobs.witnessed(run)["weights"] for run in (whole, broken)))
    return left, equal


def fit_with_sigterms(
    fit: list[object], folder: Path, count: int, seed: int
) -> tuple[list[jobs.Stop], bool]:
    """Train on two ranks with workers, once without interruption and once with SIGTERMs.

    Each goes to all of the job's processes. A quarter come at any moment of its start-up, and the
    others at any moment of its next few steps, saves and validations.

    Returns:
        How each job ended, and whether the final weights and the best weights are equal.
    """
    short = [*fit, "--trainer.max_steps", STEPS_BETWEEN_VALIDATIONS * (count + 1)]
    short += ["--trainer.val_check_interval", 2 * STEPS_BETWEEN_VALIDATIONS]
    short += ["--trainer.accumulate_grad_batches", 2, "--data.batch_size", 2]
    short += ["--data.num_workers", 2, "--data.valid_remixes", 3, "--data.valid_seconds", 0.5]
    short += ["--search.steps", 3]
    whole, broken, log = folder / "unstopped", folder / "stopped", folder / "log"
    argv, moments, stops = jobs.fit_argv(broken, 2, *short), random.Random(seed), []
    early = moments.sample(range(1, count), round(START_UP_FRACTION * count))
    start_up_seconds = 0.0
    for index in range(count):
        (broken / "started").unlink(missing_ok=True)
        first, began, process = jobs.finished_step(broken), time.time(), jobs.launch(argv, log)
        if index in early:
            jobs.wait_for(broken / "started", process, moments.uniform(0, start_up_seconds))
        else:
            steps = moments.randint(1, STEPS_BETWEEN_VALIDATIONS - 1)
            jobs.wait_for_step(broken, first + steps, process)
            started = (broken / "started").stat().st_mtime if process.poll() is None else began
            start_up_seconds = started - began
            time.sleep(moments.uniform(0, (time.time() - started) / steps))
        if process.poll() is not None:
            raise RuntimeError(f"a job ended before its signal:\n{log.read_text()[-3000:]}")
        stops.append(jobs.stop(process, broken, signal.SIGTERM))
        print(f"SIGTERM {index + 1} of {count}: {stops[-1]}", flush=True)
    jobs.finish([jobs.launch(one, log) for one in (argv, jobs.fit_argv(whole, 2, *short))], log)
    return stops, jobs.same_results(whole, broken)


def nodes_agree(fit: list[object], folder: Path) -> bool:
    """Whether two nodes on loopback end their training with equal weights."""
    run, log = folder / "nodes", folder / "log"
    argv = jobs.fit_argv(run, 1, *fit, "--trainer.max_steps", 20)
    jobs.finish(jobs.launch_nodes(argv, log), log)
    return jobs.same_weights(*(jobs.witnessed(run, rank)["weights"] for rank in (0, 1)))
