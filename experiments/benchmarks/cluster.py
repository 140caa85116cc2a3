"""Check training on CPU ranks: kills, signals, a second rank's gain, and two SLURM "nodes"."""

import argparse
import shlex
import tempfile
from pathlib import Path

import numpy as np

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from tests.system import jobs
from tests.system.cluster import fit_with_kills, fit_with_sigterms, nodes_agree


def kills(common: list[object], folder: Path, options: argparse.Namespace) -> Row:
    left, equal = fit_with_kills(
        common, folder, options.kill_steps, options.kills, options.kill_seconds, options.seed
    )
    result = f"{len(left)} checkpoints read, from {len(set(left))} steps; weights equal: {equal}"
    return {"check": "kill -9 of both ranks", "result": result}


def signals(common: list[object], folder: Path, options: argparse.Namespace) -> Row:
    stops, equal = fit_with_sigterms(common, folder, options.kills, options.seed)
    codes = [stop.code for stop in stops]
    return {
        "check": f"{len(stops)} SIGTERMs to two ranks and their four workers, at random moments",
        "result": f"{codes.count(None)} hangs, {codes.count(143)} exits with 143, "
        f"{sum(stop.lost_steps for stop in stops)} finished steps lost; weights equal: {equal}",
    }


def scaling(common: list[object], folder: Path, options: argparse.Namespace) -> Row:
    result = _gain_over_one_rank([2], common, folder / "scaling", options.timed_steps)
    return {"check": "examples a second, 2 ranks over 1", "result": result}


def ceiling(common: list[object], folder: Path, options: argparse.Namespace) -> Row:
    """What the machine allows: two jobs exchange nothing, and never wait for each other."""
    result = _gain_over_one_rank([1, 1], common, folder / "ceiling", options.timed_steps)
    return {"check": "examples a second, 2 separate jobs over 1", "result": result}


def _gain_over_one_rank(sizes: list[int], common: list[object], folder: Path, steps: int) -> str:
    """Time jobs with these numbers of ranks, all at once, against one rank alone."""
    folder.mkdir()
    timed, log = [*common, "--trainer.max_steps", steps], folder / "log"
    timed += ["--trainer.limit_val_batches", 0]
    rates = []
    for index, job_sizes in enumerate([[1], sizes] * 3):  # Interleaved, since speed drifts.
        runs = {folder / f"{index}-{job}": ranks for job, ranks in enumerate(job_sizes)}
        started = [jobs.launch(jobs.fit_argv(run, n, *timed), log) for run, n in runs.items()]
        jobs.finish(started, log)
        rates.append(sum(ranks / _batch_seconds(run) for run, ranks in runs.items()))
    ratios = np.divide(rates[1::2], rates[::2])
    return f"{np.median(ratios):.2f}, the median of {', '.join(f'{r:.2f}' for r in ratios)}"


def _batch_seconds(run: Path) -> float:
    times = jobs.witnessed(run)["times"]
    return float(np.diff(times[len(times) // 4 :]).mean())


def nodes(common: list[object], folder: Path, options: argparse.Namespace) -> Row:
    equal = nodes_agree(common, folder)
    return {"check": "two SLURM nodes on loopback", "result": f"weights equal: {equal}"}


CHECKS = {check.__name__: check for check in (kills, signals, scaling, ceiling, nodes)}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    common = ["--config", options.config, "--data.root", options.root, *shlex.split(options.flags)]
    with tempfile.TemporaryDirectory() as folder:
        rows = [CHECKS[name](common, Path(folder), options) for name in options.checks]
    return {"Training on CPU ranks, one thread each": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="a stem folder")
    parser.add_argument("--config", type=Path, default=jobs.CONFIGS / "instglow/nice-prior.yaml")
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=list(CHECKS))
    parser.add_argument("--kills", type=int, default=20, help="how many, and as many SIGTERMs")
    parser.add_argument("--kill-steps", type=int, default=200, help="the length of the killed run")
    parser.add_argument("--kill-seconds", type=float, default=3.0, help="should span several steps")
    parser.add_argument("--timed-steps", type=int, default=32, help="the length of a timed run")
    parser.add_argument("--flags", default="", help="more arguments of `lightning fit`, in quotes")
    run_experiment(parser, measure)
