"""Train DDSP's `small.yaml` on a stem folder, and repeat the report's tables 1 to 4."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.intervals import interval_of
from experiments.measuring.records import Row
from experiments.measuring.result_rows import keep_row
from experiments.measuring.splits import recordings_of
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import try_on
from experiments.papers.curves import draw_curves
from experiments.papers.scores import masked_and_raw, score_rows
from lightning_sep import load
from lightning_sep.audio.convert import resample, to_mono
from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.recording import Recording
from lightning_sep.core.checkpoints import load_module
from lightning_sep.inference.processing import preprocess
from lightning_sep.methods.ddsp import DDSP, MultiScaleSpectralLoss, WeightedL1Loss
from lightning_sep.methods.ddsp.controls import Controls, ControlsEncoder, measure_controls
from lightning_sep.metrics.report import Report
from lightning_sep.search import LatentSearch

COLUMNS = {"sdr": "mean global SDR", "si_sdr": "SI-SNR, the report's SDR"}


class Targets(ControlsEncoder):
    """A track at the method's rate and level, and its sources' controls: an oracle encoder."""

    def __init__(self, recording: Recording, model: DDSP) -> None:
        self.recording, self.sources = recording, model.sources
        self.sample_rate, self.hop_length = model.sample_rate, model.hop_length
        self.mixture, gain = preprocess(recording.mixture, recording.rate, self.sample_rate)
        monos = torch.stack([to_mono(recording.references[name]) for name in self.sources])
        self.solos = gain * resample(monos, recording.rate, self.sample_rate)
        self.controls = measure_controls(self.solos[None], self.sample_rate, self.hop_length)

    def encode(self, mixture: Tensor) -> Controls:
        return self.controls


def errors(found: Controls, targets: Targets, index: int) -> dict[str, float]:
    """The report's L1 distances for one source, and how often the note is right."""
    notes, loudness_db = (values[0, index] for values in found)
    true_notes, true_db = (values[0, index] for values in targets.controls)
    return {
        "loudness L1, dB": float((loudness_db - true_db).abs().mean()),
        "f0 L1, Hz": float((midi_to_hz(notes) - midi_to_hz(true_notes)).abs().mean()),
        "% within 50 cents": 100 * float(((notes - true_notes).abs() < 0.5).float().mean()),
    }


def report_tables(model: DDSP, tracks: Sequence[Targets]) -> dict[str, list[Row]]:
    cells: Any = defaultdict(lambda: defaultdict(list))
    for targets in tracks:
        encoded = model.encode(targets.mixture[None])
        titles = "Table 1: the decoders, on solos", "Table 3: the whole model"
        for title, controls in zip(titles, (targets.controls, encoded), strict=True):
            sounds = model.render(model.to_latent(controls))[..., : targets.solos.shape[-1]]
            measured = measure_controls(sounds, model.sample_rate, model.hop_length)
            for index, source in enumerate(model.sources):
                spectral = MultiScaleSpectralLoss()(sounds[:, index], targets.solos[None, index])
                row = errors(measured, targets, index) | {"multi-scale spectral": float(spectral)}
                cells[title][source].append(row)
        for index, source in enumerate(model.sources):
            row, alpha = errors(encoded, targets, index), WeightedL1Loss().alpha
            row["weighted loss"] = alpha * row["f0 L1, Hz"] + (1 - alpha) * row["loudness L1, dB"]
            cells["Table 2: Mini-Conv-TasNet"][source].append(row)
    return {
        title: [
            {"source": source} | {key: fmean(row[key] for row in rows) for key in rows[0]}
            for source, rows in cells[title].items()
        ]
        for title in sorted(cells)
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    path, times = shipped_run("ddsp", options.root, options.runs, options.seed)
    draw_curves(path.parent.parent, options.pictures / "ddsp-curves.png")
    model, checkpoint = load_module(path)
    torch.manual_seed(options.seed)

    def searched(**changes: Any) -> Any:
        search = LatentSearch.from_settings(LatentSearch.of(checkpoint).settings() | changes)
        return search.separator([("ddsp", model)])

    test = recordings_of(options.root, "test")
    trials = masked_and_raw(load(checkpoint=path), test, options.seed)
    keep_row(options, "ddsp", trials["with masks"], times)
    tracks, scores = [Targets(recording, model) for recording in test], []
    with torch.no_grad():
        tables = report_tables(model, tracks)
    for targets in tracks:
        model.start_from(targets)
        scores += try_on(searched(chunk_seconds=600), [targets.recording]).report.scores
    oracle = {heading: interval_of(Report(scores), key) for key, heading in COLUMNS.items()}
    rows = score_rows(trials, COLUMNS)
    rows.insert(-1, {"output": "the true f0 and loudness, with masks"} | oracle)
    return tables | {
        "Table 4, on the test split (dB)": rows,
        "Training": [times],
    }


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="a stem folder")
    run_experiment(parser, measure)
