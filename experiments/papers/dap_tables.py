"""Deep Audio Prior's tables 1 to 4, and its figures 8 and 9, with a run's recipe and dataset."""

import argparse
from collections import defaultdict
from statistics import fmean
from typing import Any

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.measuring.trials import timed_stems
from experiments.papers import published
from experiments.papers.runs import Run, with_any_run
from experiments.papers.spectrograms import draw_spectrograms
from lightning_sep import InputError, load
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Separator
from lightning_sep.core.checkpoints import settings_of
from lightning_sep.inference.processing import preprocess
from lightning_sep.methods.dap import DAP
from lightning_sep.metrics.oracle import oracle_stems
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import ScoredTrack
from lightning_sep.storage.specs import from_plain

OURS = "Deep Audio Prior"
SIGNS = {"SDR": 1, "SIR": 1, "LSD": -1}
"""1 where higher is better."""
ABLATIONS = {
    "w/o TN": "temporal_noise",
    "w/o DN": "dynamic_noise",
    "w/o AC": "abrupt_change",
    "w/o 1D": "masks_1d",
    "w/o NZ": "non_zero_loss",
}
RATE, STFT = 11_000, Stft(1022, 172)


def paper_scores(stems: Any, recording: Recording) -> tuple[Row, list[Any]]:
    """A track's scores, and the magnitudes of its stems in the references' order.

    The paper's LSD is a Euclidean distance between magnitudes, with no formula. This is their RMS
    difference, under the paper's STFT and at our level.
    """
    track = ScoredTrack.of(stems, recording, False, ("museval",))
    gain, report = preprocess(recording.mixture, recording.rate, RATE)[1], Report(track.scores)

    def magnitudes(samples: Any) -> Any:
        mono, own_gain = preprocess(samples, recording.rate, RATE)
        return STFT(mono * gain / own_gain).abs()

    found, true = ([*map(magnitudes, x.values())] for x in (track.stems, recording.references))
    distances = [float((x - y).square().mean().sqrt()) for x, y in zip(found, true, strict=True)]
    ratios = {name: report.value(f"bss_{name.lower()}") for name in ("SDR", "SIR")}
    return ratios | {"LSD": fmean(distances)}, found


def tables(run: Run, method: DAP, seed: int) -> dict[str, list[Row]]:
    baselines = {name: load(name.lower()) for name in ("NMF", "RPCA", "KAM")}
    scores: dict[str, list[Row]] = defaultdict(list)
    for recording in run.recordings():
        methods: dict[str, Separator] = {**baselines, OURS: method}
        outputs: dict[str, Any] = {
            name: timed_stems(each, recording, seed, True)[0] for name, each in methods.items()
        }
        outputs["mixture baseline"] = dict.fromkeys("12", recording.mixture / 2)
        outputs["oracle masks"] = dict(zip("12", oracle_stems(recording), strict=True))
        for name, stems in outputs.items():
            scores[name].append(paper_scores(stems, recording)[0])

    def percent_better(other: str, key: str) -> float:
        pairs = zip(scores[OURS], scores[other], strict=True)
        return 100 * fmean(SIGNS[key] * (ours[key] - theirs[key]) > 0 for ours, theirs in pairs)

    means = [
        {"method": name} | {key: fmean(row[key] for row in rows) for key in SIGNS}
        for name, rows in scores.items()
    ]
    ratios = [{"against": n} | {key: percent_better(n, key) for key in SIGNS} for n in baselines]
    for dataset, theirs in published.DAP_MEANS.items():
        means = published.beside(means, theirs, dataset)
        ratios = published.beside(ratios, published.DAP_RATIOS[dataset], dataset)
    return {"Tables 1 and 3: means": means, "Tables 2 and 4: % of tracks that are better": ratios}


def ablations(run: Run, checkpoint: dict[str, Any], options: argparse.Namespace) -> list[Row]:
    """Figures 8 and 9, on the first track."""
    recording, rows, pictures = next(run.recordings()), [], {}
    changes: dict[str, Row] = {OURS: {}}
    changes |= {name: {flag: False} for name, flag in ABLATIONS.items()}
    for name, change in changes.items():
        method = from_plain({"class_path": "DAP", "init_args": settings_of(checkpoint) | change})
        stems = timed_stems(method, recording, options.seed, True)[0]
        row, pictures[name] = paper_scores(stems, recording)
        rows.append({"method": name} | row)
    pictures["the true source"] = paper_scores(recording.references, recording)[1]
    by_source = [{name: own[index] for name, own in pictures.items()} for index in range(2)]
    draw_spectrograms(by_source, options.pictures / "dap-ablations.png")
    return rows


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    if not options.run:
        raise InputError(
            "--run: is missing; give the folder of a `lightning fit` of dap/paper.yaml"
        )
    run = Run.of("dap", options)
    method, checkpoint = run.load(DAP)
    if len(method.sources) != 2:
        raise InputError(f"{run.folder}: has {len(method.sources)} sources; give a run of two")
    return {
        **tables(run, method, options.seed),
        "Figures 8 and 9: the ablations, on the first track": ablations(run, checkpoint, options),
    }


if __name__ == "__main__":
    run_experiment(with_any_run(__doc__), measure)
