"""Train DDSP on a stem folder, and give its paper's three tables.

Where a track has `f0.csv`, with a column of seconds and one of Hz a source, pitch is scored against
that. Where it has none, it is scored against the tracker's pitch of the true source.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import torch
from torch import Tensor

from experiments.jobs import CONFIGS, shipped_run, trained
from experiments.measuring import Row, run_experiment, try_on, with_runs
from lightning_sep import load
from lightning_sep.audio.convert import resample, to_mono
from lightning_sep.audio.features import hz_to_midi
from lightning_sep.data import StemFolders
from lightning_sep.data.tracks import Recording
from lightning_sep.methods.checkpoints import load_module
from lightning_sep.methods.ddsp.lines import Line, Reader, line_of
from lightning_sep.methods.ddsp.losses import multi_scale_spectral
from lightning_sep.pipeline import preprocess
from lightning_sep.scoring.report import Report
from lightning_sep.search import LatentSearch

ALONE = ["--config", CONFIGS / "ddsp" / "reader.yaml", "--model.reader"]
TCN = "filters: 128, bottleneck: 64, hidden: 128, blocks: 5"
READERS: dict[str, list[object]] = {
    "Mini-Conv-TasNet, cut to fit a CPU": [
        *ALONE,
        f"{{front_end: filters, classify: false, {TCN}}}",
    ],
    "+ cross-entropy": [*ALONE, f"{{front_end: filters, classify: true, {TCN}}}"],
    "+ a spectrogram": [*ALONE, f"{{front_end: spectrogram, classify: true, {TCN}}}"],
    "+ harmonics in place of the TCN": [
        *ALONE,
        "{front_end: harmonics, classify: true, hidden: 32, blocks: 4}",
    ],
    "Conv-TasNet, then the tracker": ["--config", CONFIGS / "ddsp" / "conv-tasnet.yaml"],
}


class Truth(Reader):
    """A track as the method hears it, and its true lines. As a Reader, it is the ceiling."""

    def __init__(self, recording: Recording, model: Any, labels: Path) -> None:
        self.recording, self.sources = recording, model.sources
        self.grid = rate, hop = model.sample_rate, model.stft.hop_length
        self.mixture, gain = preprocess(recording.mixture, recording.rate, rate)
        monos = torch.stack([to_mono(recording.references[name]) for name in self.sources])
        self.solos = gain * resample(monos, recording.rate, rate)
        self.line = line_of(self.solos[None], rate, hop)
        seconds = np.arange(self.line.notes.shape[-1]) * hop / rate
        self.labels = dict(zip(self.sources, self.line.notes[0], strict=True))
        if labels.exists():
            table = np.genfromtxt(labels, delimiter=",", names=True)
            rows = np.abs(table["seconds"] - seconds[:, None]).argmin(axis=1)
            named = [name for name in self.sources if name in (table.dtype.names or ())]
            self.labels = {name: hz_to_midi(torch.tensor(table[name][rows])) for name in named}

    def read(self, mixture: Tensor) -> Line:
        return self.line


def line_scores(name: str, truths: Sequence[Truth], lines: Sequence[Line]) -> Row:
    """The share of voiced frames within 50 cents for each source, and the error of loudness."""
    columns = defaultdict(list)
    for truth, line in zip(truths, lines, strict=True):
        for source, notes in truth.labels.items():
            error = (line.notes[0, truth.sources.index(source)] - notes)[notes.isfinite()]
            columns[f"% {source}"].append(100 * float((error.abs() < 0.5).float().mean()))
        error = line.loudness_db - truth.line.loudness_db
        columns["loudness L1"].append(float(error.abs().mean()))
    return {"lines from": name} | {key: fmean(values) for key, values in columns.items()}


def resynthesis(model: Any, truths: Sequence[Truth]) -> list[Row]:
    rows = []
    for index, source in enumerate(model.sources):
        errors = []
        for truth in truths:
            played = model.play(source, truth.solos[index])[None]
            notes, loudness_db = line_of(played, *truth.grid)
            loudness_error = (loudness_db - truth.line.loudness_db[:, index]).abs().mean()
            pitch_error = 100 * (notes - truth.line.notes[:, index]).abs().median()
            spectral = multi_scale_spectral(played, truth.solos[index : index + 1])
            errors.append(torch.stack([loudness_error, pitch_error, spectral]))
        headings = "loudness L1 (dB)", "median pitch error (cents)", "multi-scale spectral"
        means = torch.stack(errors).mean(dim=0).tolist()
        rows.append({"source": source} | dict(zip(headings, means, strict=True)))
    return rows


@torch.no_grad()
def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    root, runs = options.root, options.runs / options.root.name
    seed = ("--seed_everything", options.seed)
    recordings = [track.load() for track in StemFolders(root).tracks("test")]
    checkpoint, times = shipped_run("ddsp", root, options.runs, options.seed)
    model, saved = load_module(checkpoint)
    truths = [Truth(each, model, root / "test" / each.name / "f0.csv") for each in recordings]

    readers = {}
    for index, (name, flags) in enumerate(READERS.items() if options.step_seconds else ()):
        limits = ("--trainer.max_time", f"{{seconds: {options.step_seconds}}}")
        path, _ = trained("ddsp/cpu", root, runs / f"ddsp-step{index}", *flags, *limits, *seed)
        readers[f"{name}, {options.step_seconds} s"] = load_module(path)[0]
    readers["cpu.yaml's reader"] = model.reader
    del model.reader  # So that a reader which is no module can take its place.

    def searched(reader: Reader, **changes: Any) -> Any:
        search = LatentSearch.from_settings(LatentSearch.of(saved).settings() | changes)
        vars(model)["reader"] = reader
        return search.separator([("ddsp", model)])

    lines, separations = [], []
    for name, reader in readers.items():
        lines.append(
            line_scores(name, truths, [reader.read(each.mixture[None]) for each in truths])
        )
        separations.append(try_on(searched(reader, steps=0), recordings).row(name, "sdr"))
    refined = [model.to_line(searched(reader).solve(each.mixture[None])[1][0]) for each in truths]
    lines.append(line_scores("+ the search", truths, refined))
    lines.append(line_scores("the tracker, on the solos", truths, [each.line for each in truths]))

    trial = try_on(load(checkpoint=checkpoint), recordings)
    separations.append(trial.row("+ the search (cpu.yaml)", "sdr") | times)
    whole = [
        try_on(searched(each, steps=0, chunk_seconds=600), [each.recording]) for each in truths
    ]
    ceiling = Report(score for each in whole for score in each.report.scores)
    separations.append({"method": "true pitch and loudness", "sdr": ceiling.value("sdr")})
    return {
        "Resynthesis of the test solos": resynthesis(model, truths),
        "Voiced frames within 50 cents, and the error of loudness (dB)": lines,
        "Mean global SDR (dB)": separations + trial.bounds("sdr"),
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    parser.add_argument("--step-seconds", type=int, default=45, help="0 skips the other readers")
    run_experiment(parser, measure)
