"""Checks of training on CPU ranks: resuming after `kill -9`, and two SLURM "nodes"."""

from pathlib import Path

from tests.system import jobs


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


def nodes_agree(fit: list[object], folder: Path) -> bool:
    """Whether two nodes on loopback end their training with equal weights."""
    run, log = folder / "nodes", folder / "log"
    argv = jobs.fit_argv(run, 1, *fit, "--trainer.max_steps", 20)
    jobs.finish(jobs.launch_nodes(argv, log), log)
    return jobs.same_weights(*(jobs.witnessed(run, rank)["weights"] for rank in (0, 1)))
