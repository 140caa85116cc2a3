"""Train SSGAN's `small.yaml` on a stem folder, with its energy term and without, and score it."""

import argparse
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu
from torch import Tensor

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.intervals import by_track
from experiments.measuring.records import Row
from experiments.measuring.result_rows import keep_row
from experiments.measuring.splits import recordings_of
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import Trial, try_on
from experiments.papers.curves import draw_curves, read_curves
from experiments.papers.scores import masked_and_raw, score_rows
from lightning_sep import load
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data import StemFolders
from lightning_sep.metrics.protocols import PROTOCOLS, ProtocolName
from lightning_sep.metrics.report import Report

PROTOCOL_NAMES: tuple[ProtocolName, ...] = ("global", "museval")
COLUMNS = {"sdr": "mean global SDR"} | dict(PROTOCOLS["museval"].metrics)
RUNS: dict[str, tuple[str, list[object]]] = {
    "SSGAN": ("", []),
    "no energy term, 1,000 steps": (
        "-no-energy",
        ["--model.loss.energy", 0, "--trainer.max_steps", 1000],
    ),
}


class MeanSpectra(Separator):
    """An equaliser: one fixed Wiener mask, from each source's mean spectrum."""

    sample_rate, stft, mask_power = 16_000, Stft(), 2.0

    def __init__(self, data: StemFolders) -> None:
        self.sources, random = tuple(data.source_names()), np.random.default_rng(0)
        pools = data.solos(self.sample_rate, self.sources)[0].values()
        solos = [pool.crop(300 * self.sample_rate, random).samples() for pool in pools]
        self.spectra = torch.stack([self.stft(x).abs().square().mean(-1).sqrt() for x in solos])

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        shape = len(mixture), -1, -1, self.stft(mixture).shape[-1]
        return self.spectra[None, :, :, None].expand(shape)


def draw_boxes(reports: Mapping[str, Report], path: Path) -> None:
    """The paper's figure 4: each ratio's spread over tracks, by source and method."""
    metrics, sources = PROTOCOLS["museval"].metrics, next(iter(reports.values())).sources
    figure = Figure(figsize=(12, 0.5 + 0.35 * len(reports) * len(sources)), layout="constrained")
    grid = figure.subplots(len(sources), len(metrics), sharex="col", sharey=True, squeeze=False)
    for panels, source in zip(grid, sources, strict=True):
        for panel, (metric, heading) in zip(panels, metrics.items(), strict=True):
            values = [by_track(report, metric, source=source) for report in reports.values()]
            panel.boxplot(values, orientation="horizontal")
            panel.set_yticks(range(1, len(reports) + 1), list(reports))
            panel.set_title(f"{source}: {heading} (dB)", fontsize=10, parse_math=False)
    figure.savefig(path, dpi=80)


def distances(name: str, run: Path) -> list[Row]:
    """Each critic's estimate of the Wasserstein distance, in each quarter of a run."""
    return [
        {"run": name, "critic": key.removeprefix("distance/")}
        | {
            f"quarter {n + 1}": float(part.mean())
            for n, part in enumerate(np.array_split(values, 4))
        }
        for key, (_, values) in read_curves(run).items()
        if key.startswith("distance/")
    ]


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    test, trials = recordings_of(options.root, "test"), dict[str, Trial]()
    critics, training = [], []
    for name, (suffix, flags) in RUNS.items():
        path, times = shipped_run(
            "ssgan", options.root, options.runs, options.seed, *flags, suffix=suffix
        )
        draw_curves(path.parent.parent, options.pictures / f"ssgan{suffix}-curves.png")
        critics += distances(name, path.parent.parent)
        training.append({"run": name} | times)
        pair = masked_and_raw(load(checkpoint=path), test, options.seed, PROTOCOL_NAMES)
        trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
        if not suffix:
            keep_row(options, "ssgan", pair["with masks"], times)

    baselines = {"a fixed mask": MeanSpectra(StemFolders(options.root)), "KAM": load("kam")}
    for name in list(baselines)[: 1 + (len(test[0].references) == 2)]:
        trials[name] = try_on(baselines[name], test, options.seed, PROTOCOL_NAMES)
    compared = {name: trials[name].report for name in ("SSGAN, raw", *baselines) if name in trials}
    draw_boxes(compared, options.pictures / "ssgan-boxes.png")
    ours = compared.pop("SSGAN, raw")
    tests = [
        {"against": name}
        | {
            source: mannwhitneyu(
                *(by_track(scores, "bss_sdr", source=source) for scores in (ours, report))
            ).pvalue
            for source in ours.sources
        }
        for name, report in compared.items()
    ]
    return {
        "The test split (dB). The last four columns are BSS Eval's": score_rows(trials, COLUMNS),
        "The critics' distances": critics,
        "Two-sided Mann-Whitney p of the raw output's BSS Eval SDR, over tracks": tests,
        "Training": training,
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    run_experiment(parser, measure)
