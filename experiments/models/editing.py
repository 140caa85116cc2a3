"""The gain from up to three marks that a listener might make, and the time that a Refine takes."""

import argparse
import time
from dataclasses import dataclass
from statistics import median

import numpy as np
import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.development import Sounds
from experiments.measuring.intervals import mean_interval
from experiments.measuring.records import Row
from experiments.measuring.trials import strongest_baseline
from lightning_sep import Edits, Mark, separate
from lightning_sep.applications.edited import Edited
from lightning_sep.audio.recording import Recording
from lightning_sep.data import Universal150
from lightning_sep.metrics import SiSdrImprovement
from lightning_sep.metrics.oracle import oracle_stems, own_stft
from lightning_sep.metrics.order import best_order

STEP_SECONDS, SHORTEST_PAUSE_STEPS, MARKS = 0.05, 6, 3
SILENT_DB = -25
NAMES = ("first", "second")


@dataclass
class Pause:
    """A stretch, in steps, in which a reference is silent."""

    source: int
    start: int
    end: int


def energies(samples: Tensor, rate: int) -> Tensor:
    step = round(STEP_SECONDS * rate)
    return samples.square().sum(dim=-2).unfold(-1, step, step).sum(dim=-1)


def pauses(references: Tensor, rate: int) -> list[Pause]:
    found = []
    for source, levels in enumerate(energies(references, rate)):
        silent = (levels < levels.mean() * 10 ** (SILENT_DB / 10)).numpy()
        edges = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2)
        found += [Pause(source, int(a), int(b)) for a, b in edges if b - a >= SHORTEST_PAUSE_STEPS]
    return found


def simulated_marks(stems: Tensor, references: Tensor, rate: int) -> tuple[Mark, ...]:
    """Mark the pauses in which a stem has the most energy."""
    levels = energies(stems, rate)
    ranked = sorted(
        pauses(references, rate), key=lambda p: -levels[p.source, p.start : p.end].sum()
    )
    return tuple(
        Mark(pause.source + 1, "silent", pause.start * STEP_SECONDS, pause.end * STEP_SECONDS)
        for pause in ranked[:MARKS]
    )


def muted(stems: Tensor, marks: tuple[Mark, ...], rate: int, hand_over: bool) -> Tensor:
    stems = stems.clone()
    for mark in marks:
        span = slice(round(mark.start * rate), round(mark.end * rate))
        stems[2 - mark.source, :, span] += hand_over * stems[mark.source - 1, :, span]
        stems[mark.source - 1, :, span] = 0
    return stems


def edit(recording: Recording, seed: int) -> dict[str, float]:
    """The SI-SDR improvement of each way to use the marks, and the seconds of both passes."""
    rate, references = recording.rate, torch.stack(list(recording.references.values()))
    editor = Edited(Edits(NAMES, seed=seed), keep_fits=True)

    def run() -> tuple[Tensor, float]:
        start = time.perf_counter()
        stems = separate(recording.mixture, rate, method=editor)
        return torch.stack(list(stems.values())), time.perf_counter() - start

    before, first = run()
    references = references[best_order(references, before)]
    marks = simulated_marks(before, references, rate)
    editor.edits = Edits(NAMES, marks, seed)
    after, second = run()
    results = {
        "before": before,
        "muting the stretch": muted(before, marks, rate, False),
        "moving it to the other stem": muted(before, marks, rate, True),
        "Refine": after,
    }
    scores = {name: float(SiSdrImprovement()(stems, references)) for name, stems in results.items()}
    oracle = oracle_stems(recording, own_stft(editor, rate))
    scores["oracle masks"] = float(SiSdrImprovement(named=False)(oracle, references))
    return scores | {"time": second / first}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    sounds = Sounds(options.datasets, "checking")
    sets = {
        "pairs": [
            track.load() for track in Universal150(options.datasets / "pairs").tracks("test")
        ],
        "development, 12 s": sounds.mixtures(options.mixtures, seconds=12),
    }
    rows = []
    for name, recordings in sets.items():
        recordings = [
            recording
            for recording in recordings
            if pauses(torch.stack([*recording.references.values()]), recording.rate)
        ]
        results = [edit(recording, options.seed) for recording in recordings]
        time_ratio = median(result.pop("time") for result in results)
        means = {key: mean_interval(result[key] for result in results) for key in results[0]}
        baseline = strongest_baseline(recordings, "si_sdri", options.seed)
        rows.append(
            {
                "set": name,
                "mixtures": len(results),
                **means,
                **baseline,
                "Refine / first fit": time_ratio,
            }
        )
    return {"Mean SI-SDR improvement (dB), where a source pauses": rows}


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--mixtures", type=int, default=24)
    run_experiment(parser, measure)
