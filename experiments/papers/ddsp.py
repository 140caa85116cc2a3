"""The DDSP report's tables 1 to 5, for any run. With none, it trains `small.yaml`."""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from experiments.measuring.command import run_experiment
from experiments.measuring.intervals import interval_of
from experiments.measuring.records import Row
from experiments.measuring.trials import try_on
from experiments.papers.curves import draw_curves
from experiments.papers.published import DDSP_TABLES, beside
from experiments.papers.runs import Run, baselines, searched, with_any_run, with_baselines
from experiments.papers.scores import MASKED, at_methods_level, masked_and_raw, score_rows
from lightning_sep.audio.features import midi_to_hz, pitch_at, track_pitch
from lightning_sep.audio.recording import Recording
from lightning_sep.methods.ddsp import DDSP, MultiScaleSpectralLoss, WeightedL1Loss
from lightning_sep.methods.ddsp.controls import Controls, ControlsEncoder, measure_controls
from lightning_sep.metrics.report import Report
from lightning_sep.nn.pitch import VOICED

COLUMNS = {"sdr": "mean global SDR", "si_sdr": "SI-SNR, the report's SDR"}


class Targets(ControlsEncoder):
    """A track at the method's rate and level, and its sources' controls: an oracle encoder."""

    def __init__(self, recording: Recording, model: DDSP) -> None:
        self.recording, self.sources = recording, model.sources
        self.sample_rate, self.hop_length = model.sample_rate, model.hop_length
        self.mixture, self.solos = at_methods_level(recording, self.sources, self.sample_rate)
        self.controls = measure_controls(self.solos[None], self.sample_rate, self.hop_length)
        seconds = torch.arange(self.controls.notes.shape[-1]) * self.hop_length / self.sample_rate
        tracked = (pitch_at(track_pitch(solo, self.sample_rate), seconds) for solo in self.solos)
        self.is_voiced = torch.stack([confidence > VOICED for _, confidence in tracked])

    def encode(self, mixture: Tensor) -> Controls:
        return Controls(*(values.to(mixture.device) for values in self.controls))


def errors(found: Controls, targets: Targets, index: int) -> dict[str, float]:
    """The report's L1 distances for one source, and the f0's errors in its voiced frames.

    In a rest the tracker gives an arbitrary f0, often of 1 to 2 kHz, which the report's L1 counts.
    """
    notes, loudness_db = (values[0, index] for values in found)
    true_notes, true_db = (values[0, index] for values in targets.controls)
    true_hz, is_voiced = midi_to_hz(true_notes), targets.is_voiced[index]
    error_hz, is_right = (midi_to_hz(notes) - true_hz).abs(), (notes - true_notes).abs() < 0.5
    voiced_hz = true_hz[is_voiced]
    return {
        "loudness L1, dB": float((loudness_db - true_db).abs().mean()),
        "f0 L1, Hz": float(error_hz.mean()),
        "voiced f0 L1, Hz": float(error_hz[is_voiced].mean()),
        "that of the best constant f0": float((voiced_hz - voiced_hz.median()).abs().mean()),
        "% voiced within 50 cents": 100 * float(is_right[is_voiced].float().mean()),
    }


def parameter_counts(model: DDSP) -> list[Row]:
    """Table 5."""
    parts = {"Mini-Conv-TasNet": model.encoder, "each autoencoder": model.decoders[0], "all": model}
    return [
        {"part": name, "million parameters": sum(map(Tensor.numel, part.parameters())) / 1e6}
        for name, part in parts.items()
    ]


def mean_of(values: Iterable[float]) -> float | None:
    """Of those that are defined: a track may have no voiced frame."""
    defined = [value for value in values if not math.isnan(value)]
    return fmean(defined) if defined else None


@torch.no_grad()
def report_tables(model: DDSP, tracks: Iterable[Targets]) -> dict[str, list[Row]]:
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
            {"source": source} | {key: mean_of(row[key] for row in rows) for key in rows[0]}
            for source, rows in cells[title].items()
        ]
        for title in sorted(cells)
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recipe = "ddsp-repaired" if options.repaired else "ddsp"
    run, others = Run.of(recipe, options), baselines(options)
    model, checkpoint = run.load(DDSP)
    draw_curves(run.folder, options.pictures / f"{recipe}-curves.png")
    torch.manual_seed(options.seed)
    tables = report_tables(model, (Targets(recording, model) for recording in run.recordings()))
    tables["Table 5: parameters"] = parameter_counts(model)

    trials = masked_and_raw(searched(checkpoint, model), run.recordings(), options.seed)
    if not options.repaired:
        run.keep_row(recipe, trials[MASKED])
    for name, other in others.items():
        trials[name] = masked_and_raw(other, run.recordings(), options.seed, outputs=["raw"])["raw"]
    tables["Table 4: SI-SNR by source (dB)"] = [
        {"method": name} | {s: trial.report.value("si_sdr", source=s) for s in model.sources}
        for name, trial in trials.items()
    ]
    scores = []
    for recording in run.recordings():
        model.start_from(Targets(recording, model))
        scores += try_on(searched(checkpoint, model, chunk_seconds=600), [recording]).report.scores
    oracle = {heading: interval_of(Report(scores), key) for key, heading in COLUMNS.items()}
    rows = score_rows(trials, COLUMNS)
    rows.insert(-1, {"output": "the true f0 and loudness, with masks"} | oracle)
    return {
        "Table 4, over all sources (dB)": rows,
        **{
            title: beside(tables[title], DDSP_TABLES[title.split(":")[0]], "DSD100")
            for title in sorted(tables)
        },
        **run.training(),
    }


if __name__ == "__main__":
    parser = with_baselines(with_any_run(__doc__))
    parser.add_argument("--repaired", action="store_true", help="with no run, add repaired.yaml")
    run_experiment(parser, measure)
