"""InstGlow's table I and figure 2, for any run. With none, it trains `small.yaml`."""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch
from matplotlib.figure import Figure
from torch import Tensor

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.measuring.trials import Trial, timed_stems
from experiments.papers.curves import draw_curves
from experiments.papers.published import INSTGLOW_TABLE_I, beside
from experiments.papers.runs import (
    Run,
    baselines,
    module_of,
    searched,
    with_any_run,
    with_baselines,
)
from experiments.papers.scores import Cached, masked_and_raw, score_rows
from lightning_sep.audio.convert import LEVEL, level_gain, rms
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.data import Slakh2100
from lightning_sep.inference.processing import preprocess
from lightning_sep.methods.instglow import InstGlow
from lightning_sep.metrics.oracle import oracle_stems
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import Score, ScoredTrack

PRIOR_WEIGHTS = {"MLE": 0.0, "MAP": 0.001}
"""Gamma. The paper says only that it is in [0, 1], and its MAP's is from the authors' script."""
COLUMNS = {"sdr": "mean global SDR", "piece_sdr": "median SDR, the paper's protocol"}
ACCOMPANIMENT = ("bass", "drums", "other")
PIECE_SECONDS = 2


def with_accompaniment(stems: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Add the paper's "Acc.", which is the sum of three stems, if they are there."""
    if not stems.keys() >= set(ACCOMPANIMENT):
        return dict(stems)
    return {**stems, "accompaniment": torch.stack([stems[name] for name in ACCOMPANIMENT]).sum(0)}


class TableI:
    """Each source's median SDR under the paper's protocol. A method may lack some sources."""

    def __init__(self) -> None:
        self.scores = defaultdict[str, list[Score]](list)

    def add(self, method: str, stems: Mapping[str, Tensor], recording: Recording) -> None:
        stems, references = with_accompaniment(stems), with_accompaniment(recording.references)
        shared = replace(recording, references={k: x for k, x in references.items() if k in stems})
        self.scores[method] += ScoredTrack.of(stems, shared, True, ("instglow",)).scores

    def add_raw(
        self, method: str, output: str, stems: Mapping[str, Tensor], recording: Recording
    ) -> None:
        if output == "raw":
            self.add(method, stems, recording)

    def add_bounds(self, recording: Recording, stft: Stft) -> None:
        sources = list(recording.references)
        even = dict.fromkeys(sources, recording.mixture / len(sources))
        self.add("mixture baseline", even, recording)
        oracle = dict(zip(sources, oracle_stems(recording, stft), strict=True))
        self.add("oracle masks", oracle, recording)

    def rows(self) -> list[Row]:
        reports = {method: Report(scores) for method, scores in self.scores.items()}
        return [
            {"method": method} | {s: report.value("piece_sdr", source=s) for s in report.sources}
            for method, report in reports.items()
        ]


@torch.no_grad()
def likelihoods(glow: InstGlow, recordings: Iterable[Recording]) -> list[Tensor]:
    """For each source, the NLL of its audible pieces under each prior, `(piece, prior)`."""
    length, by_source = PIECE_SECONDS * glow.sample_rate, defaultdict[str, list[Tensor]](list)
    for recording in recordings:
        for source in glow.sources:
            solo = preprocess(recording.references[source], recording.rate, glow.sample_rate)[0]
            pieces = solo[: len(solo) // length * length].view(-1, length)
            pieces = pieces[rms(pieces) > LEVEL / 10].to(glow.device)
            for batch in pieces.split(16) if len(pieces) else ():
                batch = (batch * level_gain(batch) / 2**0.5)[:, None]
                nll = glow.negative_log_likelihood(batch.expand(-1, len(glow.sources), -1))
                by_source[source].append(nll.cpu())
    return [torch.cat(by_source[source]) for source in glow.sources]


def draw_likelihoods(glow: InstGlow, recordings: Iterable[Recording], path: Path) -> list[Row]:
    """Figure 2: the NLL of pieces of each source, under each prior."""
    figure = Figure(figsize=(2.6 * len(glow.sources), 3.2), layout="constrained")
    panels, rows = figure.subplots(1, len(glow.sources), sharey=True, squeeze=False)[0], []
    by_source = zip(panels, glow.sources, likelihoods(glow, recordings), strict=True)
    for index, (panel, source, nll) in enumerate(by_source):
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
    run, others = Run.of("instglow", options), baselines(options)
    glow, checkpoint = run.load(InstGlow)
    more = [module_of(folder, InstGlow)[0] for folder in options.priors]
    draw_curves(run.folder, options.pictures / "instglow-curves.png")

    trials, table = dict[str, Trial](), TableI()
    for name, weight in PRIOR_WEIGHTS.items():
        separator = Cached(searched(checkpoint, glow, *more, prior_weight=weight))
        watch = partial(table.add_raw, f"InstGlow-{name}")
        pair = masked_and_raw(
            separator, run.recordings(), options.seed, ("global", "instglow"), watch=watch
        )
        trials |= {f"{name}, {output}": trial for output, trial in pair.items()}
    for recording in run.recordings():
        for name, baseline in others.items():
            table.add(name, timed_stems(baseline, recording, options.seed, True)[0], recording)
        table.add_bounds(recording, glow.stft.scaled(recording.rate / glow.sample_rate))
    run.keep_row("instglow", trials["MLE, with masks"])

    dataset = "Slakh2100" if isinstance(run.data, Slakh2100) else "MUSDB18"
    picture = options.pictures / "instglow-likelihoods.png"
    return {
        "Table I, over all sources (dB)": score_rows(trials, COLUMNS),
        "The paper's table I: median SDR of the raw output (dB)": beside(
            table.rows(), INSTGLOW_TABLE_I[dataset], dataset
        ),
        "Figure 2, in nats a bin": draw_likelihoods(glow, run.recordings(), picture),
        **run.training(),
    }


if __name__ == "__main__":
    parser = with_baselines(with_any_run(__doc__))
    about = "a run of more sources' priors, to search together with the first"
    parser.add_argument("--priors", type=Path, action="append", default=[], help=about)
    run_experiment(parser, measure)
