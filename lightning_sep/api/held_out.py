"""How well a learned Separator does on mixtures of the clips that it was not trained on."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import mean

import torch
from torch import Tensor

from lightning_sep.audio.read import from_samples
from lightning_sep.contracts import Separator
from lightning_sep.data.tracks import Recording
from lightning_sep.names import REST
from lightning_sep.pipeline import stream_stems
from lightning_sep.scoring.report import Report
from lightning_sep.scoring.tracks import ScoredTrack

TOLD_APART_DB = 1.5
"""Two sounds are told apart if their stems beat an even share of their sum by this much."""

log = logging.getLogger(__name__)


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
        stems = [stems_of(separator, each, device) for each in recordings]
        pairs = zip(stems, recordings, strict=True)
        tracks = [ScoredTrack.of(*pair, separator.named, ("global",)) for pair in pairs]
        return cls(recordings, stems, Report([score for each in tracks for score in each.scores]))

    @property
    def sdr(self) -> float:
        """The mean over the sources and the mixtures, in dB."""
        return self.report.value("sdr") or 0.0

    def summary(self) -> dict[str, float]:
        """What `learn` returns."""
        bounds = {f"sdr_{key}": self.report.value("sdr", key) for key in ("floor", "ceiling")}
        return {"sdr": self.sdr, **{key: value or 0.0 for key, value in bounds.items()}}


def stems_of(separator: Separator, recording: Recording, device: torch.device) -> dict[str, Tensor]:
    """Each source's, `(channel, time)`."""
    separator.move_to(device)
    audio = from_samples(recording.mixture, recording.rate, recording.name)
    stems = torch.cat(list(stream_stems(separator, audio, device=device)), dim=-1)
    return dict(zip(separator.sources, stems, strict=True))


def confused_pairs(trial: Trial) -> list[tuple[str, str]]:
    """The named sounds whose stems hold about as much of each other as of themselves."""
    confused = []
    for pair in combinations([name for name in trial.stems[0] if name != REST], 2):
        gains = []
        for recording, stems in zip(trial.recordings, trial.stems, strict=True):
            true, ours = (
                torch.stack([each[n] for n in pair]) for each in (recording.references, stems)
            )
            # Sharing the two stems' sum evenly keeps whatever the other sources cost them.
            errors = [(each - true).square().sum() + 1e-9 for each in (ours.mean(dim=0), ours)]
            gains.append(float(10 * (errors[0] / errors[1]).log10()))
        if mean(gains) < TOLD_APART_DB:
            confused.append(pair)
    return confused
