"""Mixtures in which one sound is wanted, each with an example of that sound."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import torch
from torch import Tensor
from torchmetrics.functional.audio import scale_invariant_signal_distortion_ratio as si_sdr

from experiments.measuring.development import read_mono
from experiments.measuring.held_out import RATE
from lightning_sep.audio.convert import level_gain, rms
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.recording import Recording
from lightning_sep.nn.bands import stft_at

Split = Literal["valid", "test"]

EXAMPLE_SECONDS = 2
ACTIVE_DB = -10
"""A part of a stem is active if its power is at least this, relative to the whole stem's."""
SHORT_MIXTURES = {"equal": (1, 0), "10 dB below": (1, -10), "against two": (2, -3)}
"""The number of other sounds, and the target's level relative to their sum, in dB."""


class Box(NamedTuple):
    """One call of the target in its scene."""

    start_seconds: float
    end_seconds: float
    low_hz: float
    high_hz: float


@dataclass(eq=False)
class Scene:
    """A mixture, and what a user could tell about the sound that they want from it.

    Attributes:
        target: The name of that sound among the recording's references.
        example: That sound alone, at another time than in the mixture.
        labels: An Audacity label file with one box around it. Short mixtures have none.
    """

    recording: Recording
    target: str
    example: Audio
    labels: Path | None = None

    @property
    def audio(self) -> Audio:
        """The mixture, as a separator reads it."""
        return from_samples(self.recording.mixture, self.recording.rate, self.recording.name)

    @property
    def reference(self) -> Tensor:
        """The target, `(channel, time)`."""
        return self.recording.references[self.target]

    @property
    def box(self) -> Box:
        """What `labels` holds."""
        assert self.labels, "a short mixture has no box"
        times, band = (line.split("\t") for line in self.labels.read_text().splitlines())
        return Box(*map(float, [*times[:2], *band[1:]]))

    def gain(self, estimate: Tensor) -> float:
        """The SI-SDR of a `(channel, time)` estimate of the target, less the mixture's, in dB."""
        signals = torch.stack([estimate, self.recording.mixture]).flatten(1).double()
        after, before = si_sdr(signals, self.reference.flatten().double().expand_as(signals))
        return float(after - before)

    def best_gain(self, stems: Iterable[Tensor]) -> float:
        """The `gain` of the stem that a listener would pick from a blind separation."""
        return max(map(self.gain, stems))

    def oracle_gain(self) -> float:
        """The `gain` of the ideal Wiener mask between the target and everything else."""
        mixture, stft = self.recording.mixture, stft_at(self.recording.rate)
        magnitudes = stft(torch.stack([self.reference, mixture - self.reference]).mean(dim=1)).abs()
        return self.gain(apply_masks(ratio_masks(magnitudes, 2)[:1], stft, mixture)[0])


def long_scenes(datasets: Path, split: Split) -> list[Scene]:
    """`scenes`: a minute of a `place`, an `animal` that calls four times, and a `passing` sound."""
    folder, scenes = datasets / "scenes" / split, []
    examples = {path.stem: path for path in audio_files(folder / "examples")}
    for track in subfolders(folder / "stems"):
        stems = {path.stem: open_file(path) for path in audio_files(track)}
        references = {name: stem.read() for name, stem in stems.items()}
        recording = _mixed(track.name, stems["animal"].rate, references)
        example = examples[track.name]
        scenes.append(Scene(recording, "animal", open_file(example), example.with_suffix(".txt")))
    return scenes


def short_mixtures(datasets: Path, split: Split, count: int = 40) -> dict[str, list[Scene]]:
    """Each kind of `SHORT_MIXTURES`, of the first `count` stems of `everyday` that serve.

    A stem's first 2 s are the example, and its last 3 s are mixed with those of the next stems of
    other classes. It must be active in both parts.
    """
    cut = EXAMPLE_SECONDS * RATE
    paths = audio_files(datasets / "everyday" / split, recursive=True)
    stems = [(path.stem, read_mono(path, RATE)[None]) for path in paths]
    stems = [(name, stem) for name, stem in stems if _is_active_around(stem, cut)][:count]

    def scene(index: int, n_others: int, level_db: float) -> Scene:
        name, stem = stems[index]
        parts = {name: stem[:, cut:]}
        for other, samples in stems[index + 1 :] + stems[:index]:
            if len(parts) <= n_others:
                parts.setdefault(other, samples[:, cut:])
        references = {key: part * level_gain(part) / n_others**0.5 for key, part in parts.items()}
        references[name] *= n_others**0.5 * 10 ** (level_db / 20)
        recording = _mixed(f"{index}-{'+'.join(references)}", RATE, references)
        return Scene(recording, name, from_samples(stem[:, :cut], RATE, f"{name}'s example"))

    return {
        kind: [scene(index, *how) for index in range(len(stems))]
        for kind, how in SHORT_MIXTURES.items()
    }


def _is_active_around(stem: Tensor, cut: int) -> bool:
    quieter = rms(stem[:, :cut]).minimum(rms(stem[:, cut:]))
    return bool(quieter >= 10 ** (ACTIVE_DB / 20) * rms(stem))


def _mixed(name: str, rate: int, references: dict[str, Tensor]) -> Recording:
    return Recording(name, rate, torch.stack(list(references.values())).sum(dim=0), references)
