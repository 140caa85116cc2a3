"""Train InstGlow's `small.yaml` on a stem folder, and repeat its paper's table I and figure 2."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from matplotlib.figure import Figure

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.records import Row
from experiments.measuring.result_rows import keep_row
from experiments.measuring.splits import recordings_of
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import Trial
from experiments.papers.curves import draw_curves
from experiments.papers.scores import Cached, masked_and_raw, score_rows
from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.recording import Recording
from lightning_sep.core.checkpoints import load_module
from lightning_sep.inference.processing import preprocess
from lightning_sep.methods.instglow import InstGlow
from lightning_sep.search import LatentSearch

OBJECTIVES: dict[str, dict[str, Any]] = {
    "MLE": {"prior_weight": 0.0},
    "MAP": {"prior_weight": 1.0},
    "MAP on the latent's density": {"prior_weight": 1.0, "prior_term": "latent"},
}
COLUMNS = {"sdr": "mean global SDR", "piece_sdr": "median SDR, the paper's protocol"}


def draw_likelihoods(glow: InstGlow, recordings: Sequence[Recording], path: Path) -> list[Row]:
    """Figure 2: the NLL of 2 s pieces of each source, under each prior."""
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
        medians = zip(glow.sources, nll.median(dim=0).values.tolist(), strict=True)
        own = 100 * float((nll.argmin(dim=1) == index).float().mean())
        rows.append(
            {"source": source}
            | {f"median NLL under {prior}": value for prior, value in medians}
            | {"% likeliest under its own": own}
        )
    figure.supxlabel("prior")
    figure.supylabel("NLL, nats a bin")
    figure.savefig(path, dpi=80)
    return rows


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    path, times = shipped_run("instglow", options.root, options.runs, options.seed)
    draw_curves(path.parent.parent, options.pictures / "instglow-curves.png")
    glow, checkpoint = load_module(path)

    def searched(**changes: Any) -> Cached:
        search = LatentSearch.from_settings(LatentSearch.of(checkpoint).settings() | changes)
        return Cached(search.separator([("instglow", glow)]))

    test, trials = recordings_of(options.root, "test"), dict[str, Trial]()
    for name, changes in OBJECTIVES.items():
        pair = masked_and_raw(searched(**changes), test, options.seed, ("global", "instglow"))
        trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
    keep_row(options, "instglow", trials["MLE, with masks"], times)
    picture = options.pictures / "instglow-likelihoods.png"
    return {
        "Table I, on the test split (dB)": score_rows(trials, COLUMNS),
        "Figure 2, in nats a bin": draw_likelihoods(glow, test, picture),
        "Training": [times],
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    run_experiment(parser, measure)
