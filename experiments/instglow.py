"""InstGlow on a stem folder: MLE against MAP, each source under each prior, and grouping."""

import argparse
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch
from matplotlib.figure import Figure

from experiments.jobs import shipped_run
from experiments.measuring import Row, run_experiment, try_on, with_runs
from lightning_sep.audio.convert import level_gain
from lightning_sep.data import StemFolders
from lightning_sep.data.tracks import Recording
from lightning_sep.methods.checkpoints import load_module
from lightning_sep.methods.instglow import InstGlow
from lightning_sep.pipeline import preprocess
from lightning_sep.search import LatentSearch
from lightning_sep.shipped import cpu_config

OPENING_SECONDS = 6
SEARCHES: dict[str, dict[str, float]] = {
    "cpu.yaml": {},
    "MLE": {"prior_weight": 0.0},
    "MAP, weight 1": {"prior_weight": 1.0},
}


def draw_likelihoods(glow: InstGlow, recordings: Sequence[Recording], path: Path) -> list[Row]:
    """Plot the NLL of 2 s pieces of each source under each prior, as the paper's figure 2 does."""
    figure = Figure(figsize=(2.6 * len(glow.sources), 3.2), layout="constrained")
    panels, rows = figure.subplots(1, len(glow.sources), sharey=True), []
    for index, (panel, source) in enumerate(zip(panels, glow.sources, strict=True)):
        solos = [preprocess(r.references[source], r.rate, glow.sample_rate)[0] for r in recordings]
        pieces = torch.cat(solos).unfold(0, 2 * glow.sample_rate, 2 * glow.sample_rate)
        pieces = (pieces * level_gain(pieces) / 2**0.5)[:, None].expand(-1, len(glow.sources), -1)
        with torch.no_grad():
            nll = torch.cat([glow.negative_log_likelihood(batch) for batch in pieces.split(16)])
        panel.boxplot(nll.numpy(), tick_labels=glow.sources, showfliers=False)
        panel.set_title(source, parse_math=False)
        panel.tick_params(axis="x", rotation=30)
        own = 100 * float((nll.argmin(dim=1) == index).float().mean())
        rows.append({"source": source, "% likeliest under its own prior": own})
    figure.supxlabel("prior")
    figure.supylabel("NLL, nats a bin")
    figure.savefig(path)
    return rows


def grouped_speedup(sources: Sequence[str]) -> float:
    """The time of a training step with a network a source, over that with one grouped network."""
    config = cpu_config("instglow")
    settings, data = config["model"]["init_args"], config["data"]["init_args"]
    frames = round(data["crop_seconds"] * settings["sample_rate"])
    solos = 0.1 * torch.randn(data["batch_size"], len(sources), frames)
    grouped = [(InstGlow(sources, **settings), solos)]
    looped = [(InstGlow([name], **settings), solos[:, [n]]) for n, name in enumerate(sources)]

    def seconds(models: list[tuple[InstGlow, torch.Tensor]]) -> float:
        start = time.perf_counter()
        for model, batch in models:
            model.negative_log_likelihood(batch).sum().backward()
        return time.perf_counter() - start

    times = torch.tensor([[seconds(looped), seconds(grouped)] for _ in range(15)]).median(0).values
    return float(times[0] / times[1])


def opening(recording: Recording) -> Recording:
    frames = OPENING_SECONDS * recording.rate
    references = {name: samples[:, :frames] for name, samples in recording.references.items()}
    return replace(recording, mixture=recording.mixture[:, :frames], references=references)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recordings = [track.load() for track in StemFolders(options.root).tracks("test")]
    glow, checkpoint = load_module(
        shipped_run("instglow", options.root, options.runs, options.seed)[0]
    )
    searches, recordings = [], [opening(each) for each in recordings]
    for name, change in SEARCHES.items():
        search = LatentSearch.from_settings(LatentSearch.of(checkpoint).settings() | change)
        searches.append(try_on(search.separator([(name, glow)]), recordings).row(name, "sdr"))
    picture = options.runs / options.root.name / "likelihoods.png"
    return {
        f"Other searches, on the first {OPENING_SECONDS} s of each track": searches,
        "Each source under each prior (likelihoods.png)": draw_likelihoods(
            glow, recordings, picture
        ),
        "A training step": [
            {"a loop over sources / one grouped network": grouped_speedup(glow.sources)}
        ],
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    run_experiment(parser, measure)
