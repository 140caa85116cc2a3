"""How well a learned Separator does on mixtures of the clips that it was not trained on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import mean

import torch
from torch import Tensor

from lightning_sep.audio.read import Audio, from_samples
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.report import SYSTEMS, Report, score_name
from lightning_sep.metrics.tracks import ScoredTrack, score_bounds
from lightning_sep.storage.names import REST

TOLD_APART_DB = 1.5
"""Two sounds are told apart if their stems beat an even split of their sum by this much."""


@dataclass
class Trial:
    """Some mixtures, their stems as `(channel, time)`, and the scores of those."""

    recordings: Sequence[Recording]
    stems: Sequence[Mapping[str, Tensor]]
    report: Report

    @classmethod
    def of(
        cls, separator: Separator, recordings: Sequence[Recording], device: torch.device
    ) -> "Trial":
        """Separate and score them."""
        stems = [held_out_stems(separator, recording, device) for recording in recordings]
        scores = []
        for found, recording in zip(stems, recordings, strict=True):
            bounds = score_bounds(recording, ("global",), own_stft(separator, recording.rate))
            scores += ScoredTrack.of(found, recording, separator.named, ("global",), bounds).scores
        return cls(recordings, stems, Report(scores))

    @property
    def sdr(self) -> float:
        """The mean over the sources and the mixtures, in dB."""
        return self.report.value("sdr") or 0.0

    def summary(self) -> dict[str, float]:
        """What `learn` returns."""
        return {score_name("sdr", name): self.report.value("sdr", name) or 0.0 for name in SYSTEMS}


def held_out_stems(
    separator: Separator, recording: Recording, device: torch.device
) -> dict[str, Tensor]:
    """The stems of a recording's mixture, by name."""
    return stems_of(separator, from_samples(recording.mixture, recording.rate), device)


def stems_of(separator: Separator, audio: Audio, device: torch.device) -> dict[str, Tensor]:
    """Each stem of some short audio, `(channel, time)`, by name."""
    separator = separator.for_recording(audio)
    separator.move_to(device)
    stems = torch.cat(list(stream_stems(separator, audio, device=device)), dim=-1)
    return dict(zip(separator.sources, stems, strict=True))


def confused_pairs(trial: Trial) -> list[tuple[str, str]]:
    """The named sounds whose stems hold about as much of each other as of themselves."""
    confused = []
    for pair in combinations([name for name in trial.stems[0] if name != REST], 2):
        gains = []
        for recording, stems in zip(trial.recordings, trial.stems, strict=True):
            targets = torch.stack([recording.references[name] for name in pair])
            estimates = torch.stack([stems[name] for name in pair])
            error = (estimates - targets).square().sum() + 1e-9
            # Splitting the two stems' sum evenly keeps whatever the other sources cost them.
            even_error = (estimates.mean(dim=0) - targets).square().sum() + 1e-9
            gains.append(float(10 * (even_error / error).log10()))
        if mean(gains) < TOLD_APART_DB:
            confused.append(pair)
    return confused
