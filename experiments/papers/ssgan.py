"""SSGAN's figure 4 and its test, for any run.

With none, it trains `small.yaml`, with its energy term and without.
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu
from torch import Tensor

from experiments.measuring.command import run_experiment
from experiments.measuring.intervals import by_track, mean_interval
from experiments.measuring.records import Row
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import Trial
from experiments.papers.curves import draw_curves, read_curves
from experiments.papers.published import SSGAN_LEAD, beside
from experiments.papers.runs import Run, baselines, with_any_run, with_baselines
from experiments.papers.scores import MASKED, masked_and_raw, score_rows
from lightning_sep import load
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data import TrackDataModule
from lightning_sep.methods.ssgan import SSGAN
from lightning_sep.metrics.protocols import PROTOCOLS, ProtocolName
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.statistics import paired_tests

PROTOCOL_NAMES: tuple[ProtocolName, ...] = ("global", "museval")
COLUMNS = {"sdr": "mean global SDR"} | dict(PROTOCOLS["museval"].metrics)
NO_ENERGY = "no energy term, 1,000 steps"
NO_ENERGY_FLAGS = ("--model.loss.energy", 0, "--trainer.max_steps", 1000)


class MeanSpectra(Separator):
    """An equaliser: one fixed Wiener mask, from each source's mean spectrum."""

    sample_rate, stft, mask_power = 16_000, Stft(), 2.0

    def __init__(self, data: TrackDataModule) -> None:
        self.sources, random = tuple(data.source_names()), np.random.default_rng(0)
        pools = data.solos(self.sample_rate, self.sources)[0].values()
        solos = [pool.crop(300 * self.sample_rate, random).samples() for pool in pools]
        self.spectra = torch.stack([self.stft(x).abs().square().mean(-1).sqrt() for x in solos])

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        shape = len(mixture), -1, -1, self.stft(mixture).shape[-1]
        return self.spectra.to(mixture.device)[None, :, :, None].expand(shape)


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
        if key.startswith("distance/") and len(values) >= 4
    ]


def comparison(name: str, ours: Report, other: Report) -> tuple[Row, Row]:
    """The paper's two: a Mann-Whitney test on each source, and the lead in mean SDR."""
    scores = {
        source: [by_track(report, "bss_sdr", source=source) for report in (ours, other)]
        for source in ours.sources
    }
    leads = [np.mean(first) - np.mean(second) for first, second in scores.values()]
    return (
        {"against": name} | {source: mannwhitneyu(*own).pvalue for source, own in scores.items()},
        {"against": name, "lead in mean SDR": float(np.mean(leads))},
    )


def paired_leads(ours: Report, others: Mapping[str, Report]) -> list[Row]:
    """The test of `lightning-sep compare`, which unlike the paper's pairs the scores by track."""
    tests = paired_tests((by_track(r, "sdr") for r in others.values()), by_track(ours, "sdr"))
    return [
        {
            "against": name,
            "lead": mean_interval(-value for value in test.difference["tracks"]),
            "p, after Holm's correction": test.p_holm,
        }
        for name, test in zip(others, tests, strict=True)
    ]


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    run, others = Run.of("ssgan", options), baselines(options)
    runs, trials, critics = {"SSGAN": run}, dict[str, Trial](), []
    if not options.run:
        where = options.root, options.runs, options.seed
        path, times = shipped_run("ssgan", *where, *NO_ENERGY_FLAGS, suffix="-no-energy")
        runs[NO_ENERGY] = replace(run, folder=path.parent.parent, times=times)
    for (name, own), suffix in zip(runs.items(), ("", "-no-energy"), strict=False):
        pair = masked_and_raw(own.load(SSGAN)[0], run.recordings(), options.seed, PROTOCOL_NAMES)
        trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
        draw_curves(own.folder, options.pictures / f"ssgan{suffix}-curves.png")
        critics += distances(name, own.folder)
    run.keep_row("ssgan", masked := trials["SSGAN, with masks"])

    count = len(run.data.source_names())
    blind = {"KAM": load("kam")} if count == 2 else {"NMF": load("nmf", sources=count)}
    others = {"a fixed mask": MeanSpectra(run.data)} | blind | others
    for name, other in others.items():
        scored = masked_and_raw(other, run.recordings(), options.seed, PROTOCOL_NAMES, [MASKED])
        trials[name] = scored[MASKED]
    compared = {name: trials[name].report for name in ("SSGAN, raw", *others)}
    draw_boxes(compared, options.pictures / "ssgan-boxes.png")
    ours = compared.pop("SSGAN, raw")
    tests, leads = zip(*(comparison(name, ours, r) for name, r in compared.items()), strict=True)
    training = [{"run": name} | own.times for name, own in runs.items() if own.times]
    return {
        "The test split (dB). The last four columns are BSS Eval's": score_rows(trials, COLUMNS),
        "The critics' distances": critics,
        "Two-sided Mann-Whitney p of the raw output's BSS Eval SDR, over tracks": list(tests),
        "The raw output's lead in BSS Eval SDR (dB)": beside(leads, SSGAN_LEAD, "DSD100"),
        "The masked output's lead in mean global SDR (dB)": paired_leads(masked.report, compared),
        **({"Training": training} if training else {}),
    }


if __name__ == "__main__":
    run_experiment(with_baselines(with_any_run(__doc__)), measure)
