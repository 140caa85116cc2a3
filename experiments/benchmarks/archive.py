"""`predict` on a tree of recordings: two ranks against one, its memory, and kills. Needs Unix."""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from tests.system import jobs
from tests.system.archive import predict_argv, predict_with_kills, same_stems, write_tree


def uneven_lengths(options: argparse.Namespace, median: float) -> list[float]:
    return np.random.default_rng(options.seed).lognormal(np.log(median), 1, options.files).tolist()


def scaling(folder: Path, options: argparse.Namespace) -> list[Row]:
    lengths = uneven_lengths(options, options.median_seconds)
    tree, log, whole, work = write_tree(folder / "tree", lengths), folder / "log", [], []
    for ranks in (1, 2):
        argv = predict_argv(tree, run := folder / f"{ranks}", 1, *options.model)
        start = time.perf_counter()
        # Side by side, as `srun` starts them. Lightning's launcher would add a second start-up.
        jobs.finish(jobs.launch_nodes(argv, log) if ranks > 1 else [jobs.launch(argv, log)], log)
        whole.append(time.perf_counter() - start)
        work.append(np.ptp([path.stat().st_mtime for path in run.rglob("*.wav")]))
    files = f"{len(lengths)} files of {min(lengths):.1f} to {max(lengths):.0f} s"

    def ratio(seconds: list[float]) -> str:
        return f"{seconds[0] / seconds[1]:.2f} ({seconds[0]:.0f} s, {seconds[1]:.0f} s)"

    return [
        {"check": f"2 ranks over 1, whole commands, on {files}", "result": ratio(whole)},
        {"check": "the same, from the first stem to the last", "result": ratio(work)},
        {"check": "the same stems", "result": str(same_stems(folder / "1", folder / "2"))},
    ]


def memory(folder: Path, options: argparse.Namespace) -> list[Row]:
    def peak(name: str, seconds: list[float]) -> int:
        argv = predict_argv(write_tree(folder / name, seconds), folder / f"{name}-run", 1)
        _, status, usage = os.wait4(jobs.launch([*argv, *options.model], folder / "log").pid, 0)
        if status:
            raise RuntimeError((folder / "log").read_text()[-2000:])
        return usage.ru_maxrss

    ratios = {
        "200 files of 1 s over 20": peak("many", [1] * 200) / peak("few", [1] * 20),
        "a file of 5 minutes over 30 s": peak("long", [300]) / peak("short", [30]),
    }
    return [{"check": f"peak memory, {key}", "result": f"{r:.2f}"} for key, r in ratios.items()]


def kills(folder: Path, options: argparse.Namespace) -> list[Row]:
    tree, whole, run = (
        write_tree(folder / "tree", uneven_lengths(options, 1)),
        folder / "whole",
        folder / "run",
    )
    jobs.run_through(predict_argv(tree, whole, 2, *options.model), folder / "log")
    faults = predict_with_kills(predict_argv(tree, run, 2, *options.model), run, options.kills, 0.3)
    listed = json.loads((run / "predict/manifest.json").read_text())["files"]
    done = sum(file["status"] == "done" for file in listed)
    result = f"{done} of {options.files} done, {faults} partial or done twice"
    return [
        {"check": f"{options.kills} kills of both ranks", "result": result},
        {"check": "the same stems as an unbroken run", "result": str(same_stems(whole, run))},
    ]


CHECKS = {check.__name__: check for check in (scaling, memory, kills)}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    options.model = (
        ["--ckpt_path", options.checkpoint] if options.checkpoint else ["--model", options.method]
    )
    rows = []
    for name in options.checks:
        with tempfile.TemporaryDirectory() as folder:
            torch.manual_seed(options.seed)
            rows += CHECKS[name](Path(folder), options)
    return {"`predict` on CPU ranks, one thread each": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=list(CHECKS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--checkpoint", type=Path, help="use it instead of a method")
    parser.add_argument("--files", type=int, default=200)
    parser.add_argument("--median-seconds", type=float, default=10.0)
    parser.add_argument("--kills", type=int, default=20)
    run_experiment(parser, measure)
