"""The gain from marks that a listener might make, and the editor's time and memory."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import mean, median

import torch
from torch import Tensor

from experiments.measuring import editor_costs
from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.intervals import mean_interval
from experiments.measuring.marks import box_around, leaks, pauses
from experiments.measuring.records import Row
from experiments.measuring.scenes import Scene, long_scenes
from experiments.measuring.trials import strongest_baseline
from lightning_sep import Edits, Mark, separate
from lightning_sep.applications.corrections import Corrected, prompts_of
from lightning_sep.audio.labels import read_labels
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.recording import Recording
from lightning_sep.data import StemFolders, Universal150
from lightning_sep.metrics import SiSdrImprovement
from lightning_sep.metrics.oracle import oracle_stems
from lightning_sep.metrics.order import best_order
from lightning_sep.nn.bands import stft_at
from lightning_sep.storage.names import numbered_sources

MARKS = 3


def separated(recording: Recording, seed: int) -> tuple[Tensor, Tensor]:
    """The stems of `separate`, and the references in their order."""
    references = torch.stack(list(recording.references.values()))
    stems = separate(recording.mixture, recording.rate, sources=len(references), seed=seed)
    ordered = torch.stack(list(stems.values()))
    return ordered, references[best_order(references, ordered)]


def refined(stems: Tensor, marks: Sequence[Mark], rate: int) -> Tensor:
    """A mark on one source more than there are stems takes that out."""
    count = max([len(stems), *(mark.source for mark in marks)])
    parts = tuple((number + 1,) * (number < len(stems)) for number in range(count))
    names = numbered_sources(count)
    edits = Edits(names, tuple(marks), separated=names[: len(stems)], parts=parts)

    def read(start: int, stop: int) -> Tensor:
        return stems[..., start:stop]

    audio = from_samples(stems.sum(dim=0), rate)
    return Corrected(edits, read, audio, prompts_of(edits, read, rate))(0, stems.shape[-1])


def moved(stems: Tensor, marks: Sequence[Mark], rate: int) -> Tensor:
    """Each marked stretch goes to the stem that is the loudest there, and nothing else changes."""
    stems = stems.clone()
    for mark in marks:
        stretch = stems[..., round(mark.start * rate) : round(mark.end * rate)]
        leaving = stretch[mark.source - 1].clone()
        energies = stretch.square().sum(dim=(1, 2)).index_fill(0, torch.tensor(mark.source - 1), -1)
        stretch[mark.source - 1] = 0
        stretch[energies.argmax()] += leaving
    return stems


def score(stems: Tensor, references: Tensor) -> float:
    return float(SiSdrImprovement()(stems, references))


def change_outside(stems: Tensor, references: Tensor, mark: Mark, rate: int) -> float:
    """What one mark does to the score of the rest of the recording."""
    outside = torch.ones(stems.shape[-1], dtype=torch.bool)
    outside[round(mark.start * rate) : round(mark.end * rate)] = False
    after, before = (
        score(own[..., outside], references[..., outside])
        for own in (refined(stems, [mark], rate), stems)
    )
    return after - before


def has_pauses(recording: Recording) -> bool:
    sounds = torch.stack(list(recording.references.values()))
    return bool(pauses(sounds, sounds, recording.rate))


def with_marks(name: str, recordings: Sequence[Recording], seed: int) -> Row:
    """Mark the pauses in which a stem has the most energy, or else box its worst leaks."""
    rows, changes = [], []
    for recording in recordings:
        rate, (stems, references) = recording.rate, separated(recording, seed)
        every_pause = pauses(stems, references, rate)
        marks, boxes = every_pause[:MARKS], leaks(stems, references, rate, MARKS)
        estimates = {
            "separate": stems,
            "moved": moved(stems, marks, rate),
            "all moved": moved(stems, every_pause, rate),
            "Refine": refined(stems, marks, rate),
            "boxes": refined(stems, boxes, rate),
        }
        row = {key: score(own, references) for key, own in estimates.items()}
        oracle = oracle_stems(recording, stft_at(rate))
        row["oracle masks"] = float(SiSdrImprovement(named=False)(oracle, references))
        gains = {"gain": row["Refine"], "gain of boxes": row["boxes"]}
        rows.append(row | {key: after - row["separate"] for key, after in gains.items()})
        changes += [change_outside(stems, references, mark, rate) for mark in marks]
    return {
        "set": name,
        "mixtures": len(rows),
        **{key: mean_interval(row[key] for row in rows) for key in rows[0]},
        **strongest_baseline(recordings, "si_sdri", seed),
        "marks": len(changes),
        "outside": mean(changes),
        "worst outside": min(changes),
    }


def box_of(scene: Scene, source: int) -> Mark:
    return Mark(source, "sounds", *scene.box)


def with_one_box(scenes: Sequence[Scene], seed: int) -> list[Row]:
    """Each way to get a scene's animal from the box around one of its calls."""
    rows = []
    for scene in scenes:
        assert scene.labels
        rate, (stems, _) = scene.recording.rate, separated(scene.recording, seed)
        best = max(range(len(stems)), key=lambda index: scene.gain(stems[index]))
        labelled = separate(scene.audio, labels=read_labels(scene.labels))
        estimates = {
            "the best of three stems of `separate`": stems[best],
            "“This is” on that stem": refined(stems, [box_of(scene, best + 1)], rate)[best],
            "“Take out as a new source”": refined(stems, [box_of(scene, 4)], rate)[3],
            "`separate --labels`": labelled["animal"],
        }
        gains = {way: scene.gain(estimate) for way, estimate in estimates.items()}
        rows.append(gains | {"oracle masks": scene.oracle_gain()})
    return [{"way": way, "gain": mean_interval(row[way] for row in rows)} for way in rows[0]]


def costs(scenes: Sequence[Scene], seed: int, folder: Path) -> tuple[list[Row], list[Row]]:
    """The time of a Refine, as a ratio to `separate`'s, and the memory of a long recording."""
    ratios: dict[str, list[list[float]]] = {}
    for scene in scenes[:3]:
        mixture, rate = scene.recording.mixture, scene.recording.rate
        stems = torch.stack(list(separate(scene.audio, seed=seed).values()))
        boxes = [box_around(stems[n % 2], rate, n + 1, n % 2 + 1, "silent") for n in range(MARKS)]
        kinds = {"one mark": boxes[:1], "three, on both sources": boxes}
        separating = editor_costs.separating_seconds(mixture, rate, len(stems), folder)
        for kind, marks in (kinds | {"a new source": [box_of(scene, 3)]}).items():
            seconds = editor_costs.refining_seconds(stems, rate, marks, folder)
            ratios.setdefault(kind, []).append([seconds / other for other in separating])
    times = [
        {"marks": kind, "running": median(r[0] for r in own), "command": median(r[1] for r in own)}
        for kind, own in ratios.items()
    ]
    memory = []
    for minutes in (5, 60):
        page, server = editor_costs.opened_megabytes(stems, rate, minutes, folder)
        memory.append({"minutes": minutes, "page": page, "server": server})
    return times, memory


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    scenes, seed = long_scenes(options.datasets, options.split), options.seed
    if options.check == "box":
        return {"The animal's SI-SDR improvement (dB), from one box": with_one_box(scenes, seed)}
    if options.check == "costs":
        with tempfile.TemporaryDirectory() as folder:
            times, memory = costs(scenes, seed, Path(folder))
        return {"CPU time of a Refine, over that of `separate`": times, "Peak memory (MB)": memory}
    tracks = {"everyday": StemFolders(options.datasets / "everyday").find(options.split)}
    if options.split == "test":
        tracks = {"pairs": Universal150(options.datasets / "pairs").tracks("test"), **tracks}
    sets = {name: [track.load() for track in own] for name, own in tracks.items()}
    sets["scenes"] = [scene.recording for scene in scenes]
    rows = [with_marks(name, list(filter(has_pauses, own)), seed) for name, own in sets.items()]
    return {"Mean SI-SDR improvement (dB), where a source pauses": rows}


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--check", choices=["pauses", "box", "costs"], default="pauses")
    parser.add_argument("--split", choices=["valid", "test"], default="test")
    run_experiment(parser, measure)
