"""What the page shows and plays of a `(channel, time)` sound, on the scale of its mixture."""

import io

import soundfile
import torch
from matplotlib.image import imsave
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool1d

from lightning_sep.audio.convert import resample, to_channels, to_mono
from lightning_sep.audio.mel import covering_mel_filters
from lightning_sep.audio.stft import Stft

ROWS, MAX_COLUMNS, RANGE_DB = 128, 6000, 65
TOP_HZ = 11_000
MAX_PLAYED_RATE = 96_000
STEP_SECONDS, QUIET_DB = 0.05, -15


def preview(samples: Tensor, rate: int) -> bytes:
    """A WAV file that a browser can play."""
    file = io.BytesIO()
    playable = samples if len(samples) <= 2 else to_channels(samples, 1)
    played = min(rate, MAX_PLAYED_RATE)
    soundfile.write(file, resample(playable, rate, played).T.numpy(), played, "FLOAT", format="WAV")
    return file.getvalue()


def picture(samples: Tensor, mixture: Tensor, rate: int) -> bytes:
    """A PNG of the spectrogram, with rows in mels."""
    stft = Stft.lasting(0.046, rate)
    hz = torch.fft.rfftfreq(stft.n_fft, 1 / rate)
    shown = hz[hz <= TOP_HZ]
    filters = covering_mel_filters(len(shown), float(shown[-1]), min(ROWS, len(hz) // 3))
    own, whole = (
        filters @ stft(to_mono(signal))[: filters.shape[1]].abs().square()
        for signal in (samples, mixture)
    )
    own = adaptive_avg_pool1d(own, min(own.shape[-1], MAX_COLUMNS))
    decibels, file = 10 * (own / (whole.max() + 1e-30) + 1e-30).log10(), io.BytesIO()
    imsave(file, decibels.numpy(), -RANGE_DB, 0, "magma", "png", "lower")
    return file.getvalue()


def activity(samples: Tensor, mixture: Tensor, rate: int) -> list[list[float]]:
    """The intervals, in seconds, in which it is audible in the mixture."""
    seconds = samples.shape[-1] / rate
    steps = max(1, round(seconds / STEP_SECONDS))
    power = adaptive_avg_pool1d(samples.square().mean(dim=0, keepdim=True), steps)[0]
    audible = power > mixture.square().mean() * 10 ** (QUIET_DB / 10)
    quiet = audible.new_zeros(1)
    edges = torch.cat([quiet, audible, quiet]).diff().nonzero().reshape(-1, 2)
    return (edges * (seconds / steps)).tolist()
