"""A recording's pitch and loudness, as a CSV file."""

from pathlib import Path

import numpy as np
import torch

from lightning_sep.audio.convert import resample_blocks, to_length, to_mono
from lightning_sep.audio.features import (
    TRACKER_HOP,
    TRACKER_RATE,
    loudness,
    midi_to_hz,
    pitch_at,
    track_pitch,
)
from lightning_sep.audio.read import Audio
from lightning_sep.storage.files import atomic


def write_pitch(path: Path, audio: Audio) -> None:
    """Write `seconds,f0_hz,confidence,loudness_db` every 16 ms. With no pitch, `f0_hz` is 0."""
    samples = resample_blocks(map(to_mono, audio.blocks()), audio.rate, TRACKER_RATE)
    samples = to_length(samples, max(1, len(samples)))
    loudness_db = loudness(samples, TRACKER_RATE, TRACKER_HOP)
    seconds = torch.arange(len(loudness_db)) * (TRACKER_HOP / TRACKER_RATE)
    notes, confidence = pitch_at(track_pitch(samples, TRACKER_RATE), seconds)
    columns = [seconds, midi_to_hz(notes) * (confidence > 0.5), confidence, loudness_db]
    with atomic(path) as partial:
        heading = "seconds,f0_hz,confidence,loudness_db"
        np.savetxt(
            partial, torch.stack(columns, dim=1).numpy(), "%.3f", ",", header=heading, comments=""
        )
