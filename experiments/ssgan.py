"""Train SSGAN on a stem folder, and compare it with the baselines as its paper does."""

import argparse
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu
from torch import Tensor

from experiments.jobs import shipped_run, trained
from experiments.measuring import Row, run_experiment, try_on, with_runs
from lightning_sep import load
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data import StemFolders
from lightning_sep.scoring.protocols import PROTOCOLS
from lightning_sep.scoring.report import Report

SMALL = [
    *("--model.sample_rate", 16_000, "--model.hop", 256, "--data.crop_seconds", 0.55),
    *("--model.generator_widths", "[8,16,16]", "--model.generator_strides", "[2,2,2]"),
    *("--model.critic_widths", "[8,16,16]", "--model.critic_strides", "[2,2,2]"),
    *("--model.critic_weights", "null", "--data.batch_size", 20, "--data.num_workers", 0),
]
MASKS = [*SMALL, "--model.masks", "true", "--model.power", 0.5]
STEPS: dict[str, tuple[str, list[object]]] = {
    "paper.yaml, with networks cut to fit a CPU": ("paper", SMALL),
    "+ masks, from compressed magnitudes": ("paper", MASKS),
    "+ no energy term": ("paper", [*MASKS, "--model.energy", 0]),
    "+ cpu.yaml's networks, rates and schedule": ("cpu", []),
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


def by_track(report: Report, metric: str, source: str) -> list[float]:
    wanted = (source, "estimate", metric)
    return [score.value for score in report.scores if score[1:4] == wanted]


def draw_boxes(reports: Mapping[str, Report], path: Path) -> None:
    """The paper's figure 4: each ratio's spread over tracks, by source and method."""
    metrics, sources = PROTOCOLS["museval"].metrics, next(iter(reports.values())).sources
    figure = Figure(figsize=(12, 0.5 + 0.35 * len(reports) * len(sources)), layout="constrained")
    grid = figure.subplots(len(sources), len(metrics), sharex="col", sharey=True, squeeze=False)
    for panels, source in zip(grid, sources, strict=True):
        for panel, (metric, heading) in zip(panels, metrics.items(), strict=True):
            values = [by_track(report, metric, source) for report in reports.values()]
            panel.boxplot(values, orientation="horizontal")
            panel.set_yticks(range(1, len(reports) + 1), list(reports))
            panel.set_title(f"{source}: {heading} (dB)", fontsize=10, parse_math=False)
    figure.savefig(path)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    data, runs = StemFolders(options.root), options.runs / options.root.name
    recordings = [track.load() for track in data.tracks("test")]
    seed = ("--seed_everything", options.seed)
    separators, times = {}, {}
    for name in ("ssgan", "nmf-dictionaries"):
        checkpoint, times[name] = shipped_run(name, options.root, options.runs, options.seed)
        separators[name] = load(checkpoint=checkpoint)
    separators["mean spectra"] = MeanSpectra(data)
    if data.source_count() == 2:
        separators |= {name: load(name) for name in ("kam", "repet", "rpca", "hpss")}
    trials = {
        name: try_on(each, recordings, 0, ("global", "museval"))
        for name, each in separators.items()
    }
    reports = {name: trial.report for name, trial in trials.items()}
    draw_boxes(reports, runs / "boxes.png")

    rows = [trial.row(name, "sdr") | times.get(name, {}) for name, trial in trials.items()]
    ours = reports.pop("ssgan")
    tests = [
        {"against": name}
        | {
            source: mannwhitneyu(
                *(by_track(each, "bss_sdr", source) for each in (ours, report))
            ).pvalue
            for source in ours.sources
        }
        for name, report in reports.items()
    ]
    tables = {
        "Mean global SDR (dB); BSS Eval is drawn in boxes.png": rows
        + trials["ssgan"].bounds("sdr"),
        "Two-sided Mann-Whitney p of SSGAN's BSS Eval SDR, over tracks": tests,
    }
    for index, (name, (config, flags)) in enumerate(STEPS.items() if options.step_seconds else ()):
        limit = ("--trainer.max_time", f"{{seconds: {options.step_seconds}}}")
        run = runs / f"ssgan-step{index}"
        checkpoint, _ = trained(f"ssgan/{config}", options.root, run, *flags, *limit, *seed)
        row = try_on(load(checkpoint=checkpoint), recordings).row(name, "sdr")
        tables.setdefault(f"From the paper to ours, {options.step_seconds} s each", []).append(row)
    return tables


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    parser.add_argument("--step-seconds", type=int, default=60, help="0 skips the steps' table")
    run_experiment(parser, measure)
