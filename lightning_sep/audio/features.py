"""Pitch and loudness. Frame `n` of either is centred on sample `n * hop_length`."""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain, resample
from lightning_sep.audio.stft import Stft

TRACKER_RATE = 16_000
TRACKER_HOP = 256
LOWEST_TRACKED_NOTE = 30.5
"""47.6 Hz, at the end of SwiftF0's own range."""
MIN_LOUDNESS_DB = -80.0


def track_pitch(samples: Tensor, rate: int) -> Tensor:
    """Follow one voice in `(time,)` samples with SwiftF0, whose weights come in its package.

    Returns:
        `(2, frame)`, every `TRACKER_HOP / TRACKER_RATE` seconds: the pitch as a MIDI note, from 24
        to 2,094 Hz, and the confidence that there is one, from 0 to 1.
    """
    samples = samples.detach().cpu().float()
    tracked = _track(resample(samples, rate, TRACKER_RATE))
    # The tracker stops above a bass's lowest notes, so it is also run at twice the speed.
    faster = _track(resample(samples, rate, TRACKER_RATE // 2))
    frames = ((torch.arange(tracked.shape[-1]) + 1) // 2).clamp_max(faster.shape[-1] - 1)
    low = faster[:, frames] - torch.tensor([[12], [0]])
    return low.where((low[0] < LOWEST_TRACKED_NOTE) & (low[1] > tracked[1].clamp_min(0.5)), tracked)


def _track(samples: Tensor) -> Tensor:
    padded = torch.cat([samples * level_gain(samples), torch.zeros(TRACKER_HOP)])
    found = _tracker().detect(padded.numpy(), TRACKER_RATE)
    f0_hz, confidence = torch.from_numpy(np.stack([found.pitch_hz, found.confidence])).float()
    return torch.stack([hz_to_midi(f0_hz.clamp_min(1)), confidence])


def pitch_at(tracked: Tensor, seconds: Tensor) -> Tensor:
    """What `track_pitch` found nearest to each of some times."""
    frames = (seconds * (TRACKER_RATE / TRACKER_HOP)).round().long()
    return tracked[:, frames.clamp(0, tracked.shape[-1] - 1)]


def loudness(samples: Tensor, rate: int, hop_length: int) -> Tensor:
    """The A-weighted level of `(..., time)` samples in dB. A full-scale 1 kHz sine is at -3."""
    stft = Stft(max(512, 2 * hop_length), hop_length)
    hz = torch.fft.rfftfreq(stft.n_fft, 1 / rate, device=samples.device)
    power = (stft(samples).abs() * a_weighting(hz)[:, None]).square().sum(dim=-2)
    # By Parseval's theorem, for half a spectrum and a Hann window, whose mean square is 3/8.
    mean_square = power * 2 / (3 / 8 * stft.n_fft**2)
    return 10 * mean_square.clamp_min(10 ** (MIN_LOUDNESS_DB / 10)).log10()


def a_weighting(hz: Tensor) -> Tensor:
    """The gain of IEC 61672's A curve, which is 1 at 1 kHz."""
    square = hz.square()
    ends = square / (square + 20.6**2) * 12_194**2 / (square + 12_194**2)
    middle = square / ((square + 107.7**2) * (square + 737.9**2)).sqrt()
    return ends * middle * 10 ** (2 / 20)


def hz_to_midi(hz: Tensor) -> Tensor:
    """Note 69 is 440 Hz."""
    return 69 + 12 * (hz / 440).log2()


def midi_to_hz(notes: Tensor) -> Tensor:
    """Undo `hz_to_midi`."""
    return 440 * 2 ** ((notes - 69) / 12)


@cache
def _tracker() -> Any:
    from swift_f0 import SwiftF0  # It starts ONNX Runtime, which most commands never need.

    return SwiftF0(threads=torch.get_num_threads(), spin=False)
