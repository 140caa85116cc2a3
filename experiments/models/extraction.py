"""The extractor by example and by box, on sounds that it never saw, beside simple baselines."""

import argparse
import time
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.detections import every_second, f1_over_seconds
from experiments.measuring.intervals import Interval, mean_interval
from experiments.measuring.records import Row
from experiments.measuring.scenes import Scene, long_scenes, short_mixtures
from lightning_sep import Detection, separate
from lightning_sep.audio.convert import resample
from lightning_sep.audio.masks import apply_masks
from lightning_sep.audio.read import Audio, from_samples
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.models.extractor import Extractor, Prompt
from lightning_sep.nn.bands import bin_hz, stft_at

Method = Callable[[Scene], Tensor]
EXAMPLE_ATOMS, FREE_ATOMS, NMF_STEPS = 10, 5, 40
SPEED_RATE = 16_000


def extracted(audio: Audio, *prompts: Prompt) -> Tensor:
    extractor = Extractor({"target": prompts}, regroups=True).for_recording(audio)
    return torch.cat(list(stream_stems(extractor, audio)), dim=-1)[0]


def by_example(scene: Scene) -> Tensor:
    return extracted(scene.audio, Prompt(scene.example))


def by_box(scene: Scene) -> Tensor:
    return extracted(scene.audio, Prompt(scene.audio, *scene.box))


def band_pass(scene: Scene) -> Tensor:
    """Keep the frequencies of the box."""
    rate = scene.recording.rate
    hz = bin_hz(rate)[:, None]
    mask = (hz >= scene.box.low_hz) & (hz <= scene.box.high_hz)
    return apply_masks(mask[None], stft_at(rate), scene.recording.mixture)[0]


def nmf_by_example(scene: Scene) -> Tensor:
    """Semi-supervised NMF (Smaragdis et al., 2007), with the example's atoms held fixed."""
    mixture, rate = scene.recording.mixture, scene.recording.rate
    stft, generator = stft_at(rate), torch.Generator().manual_seed(0)

    def fitted(samples: Tensor, fixed: Tensor, n_free: int) -> tuple[Tensor, Tensor]:
        magnitudes, n_fixed = stft(samples.mean(dim=0)).abs() + 1e-9, fixed.shape[1]
        atoms = torch.cat([fixed, torch.rand(stft.bins, n_free, generator=generator)], dim=1)
        gains = torch.rand(atoms.shape[1], magnitudes.shape[1], generator=generator)
        for _ in range(NMF_STEPS):
            gains *= atoms.T @ (magnitudes / (atoms @ gains)) / atoms.sum(dim=0)[:, None]
            free = gains[n_fixed:]
            atoms[:, n_fixed:] *= magnitudes / (atoms @ gains) @ free.T / free.sum(dim=1)
        return atoms, gains

    example = resample(scene.example.read(), scene.example.rate, rate)
    known = fitted(example, torch.zeros(stft.bins, 0), EXAMPLE_ATOMS)[0]
    atoms, gains = fitted(mixture, known, FREE_ATOMS)
    mask = known @ gains[:EXAMPLE_ATOMS] / (atoms @ gains)
    return apply_masks(mask[None], stft, mixture)[0]


@lru_cache(maxsize=16)
def blind(scene: Scene) -> Tensor:
    """The best stem of `separate`, which only the reference can pick."""
    recording = scene.recording
    stems = separate(recording.mixture, recording.rate, sources=len(recording.references))
    return max(stems.values(), key=scene.gain)


def gains_row(name: str, scenes: Sequence[Scene], methods: Mapping[str, Method]) -> Row:
    gains = {
        key: mean_interval(scene.gain(method(scene)) for scene in scenes)
        for key, method in methods.items()
    }
    bounds = {"oracle": mean_interval(map(Scene.oracle_gain, scenes)), "mixture": 0.0}
    worst = min(gains["extractor"]["tracks"])
    return {"mixtures": name, "count": len(scenes), **gains, "worst": worst, **bounds}


def left_when_absent(scenes: Sequence[Scene]) -> Interval:
    """The stem's level against the mixture's, in dB, when the target is taken out of it."""

    def level_db(scene: Scene) -> float:
        others = scene.recording.mixture - scene.reference
        stem = extracted(from_samples(others, scene.recording.rate), Prompt(scene.example))
        return float(20 * (stem.norm() / others.norm()).log10())

    return mean_interval(map(level_db, scenes))


def detections_row(scenes: Sequence[Scene]) -> Row:
    """The F1 score over seconds, beside that of one detection of the whole scene."""
    ways: dict[str, Callable[[Scene], Sequence[Detection]]] = {
        "by example": lambda scene: detected(scene, like={scene.target: scene.example}),
        "by box": lambda scene: detected(scene, labels=scene.labels),
        "every second": every_second,
    }
    return {
        way: mean_interval(f1_over_seconds(scene, detect(scene)) for scene in scenes)
        for way, detect in ways.items()
    }


def detected(scene: Scene, **prompts: Any) -> Sequence[Detection]:
    return separate(scene.audio, **prompts).summaries[scene.target].detections


def times_real_time(scenes: Sequence[Scene]) -> float:
    """By example, with the reading and encoding of the prompt, in CPU time."""
    recordings = [scene.recording for scene in scenes]
    audios = [from_samples(resample(r.mixture, r.rate, SPEED_RATE), SPEED_RATE) for r in recordings]
    start = time.process_time()
    for audio, scene in zip(audios, scenes, strict=True):
        extracted(audio, Prompt(scene.example))
    return sum(audio.seconds() for audio in audios) / (time.process_time() - start)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    scenes = long_scenes(options.datasets, options.split)
    short = short_mixtures(options.datasets, options.split)
    both: dict[str, Method] = {"blind": blind}
    with_example = both | {"extractor": by_example, "baseline": nmf_by_example}
    with_box = both | {"extractor": by_box, "baseline": band_pass}
    gains = [
        gains_row("scenes, by example", scenes, with_example),
        gains_row("scenes, by box", scenes, with_box),
        *(gains_row(f"short, {kind}", own, with_example) for kind, own in short.items()),
    ]
    absent = {"scenes": scenes, "short, equal": short["equal"]}
    return {
        "Mean SI-SDR improvement of the target (dB)": gains,
        "What is left where the sound is absent (dB)": [
            {"mixtures": name, "left": left_when_absent(own)} for name, own in absent.items()
        ],
        "Detections on the scenes, F1 over seconds": [detections_row(scenes)],
        "Speed at 16 kHz": [{"x real time": times_real_time(scenes)}],
    }


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    run_experiment(parser, measure)
