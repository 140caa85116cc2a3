"""What the page shows and plays of a `(channel, time)` stretch, on the scale of its mixture."""

import io
import math

import soundfile
import torch
from matplotlib.image import imsave
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool1d, adaptive_max_pool1d

from lightning_sep.audio.convert import resample, to_channels
from lightning_sep.audio.mel import covering_mel_filters
from lightning_sep.audio.stft import Stft
from lightning_sep.nn.bands import power_of

COLUMNS, RANGE_DB = 1200, 70
WINDOW_SECONDS = 0.06
TOP_HZ = 16_000
MIN_PLAYED_RATE, MAX_PLAYED_RATE = 8_000, 96_000
STEP_SECONDS, QUIET_DB = 0.05, -15


def played_rate(rate: int) -> int:
    """The nearest rate that every browser plays."""
    return min(max(rate, MIN_PLAYED_RATE), MAX_PLAYED_RATE)


def top_hz(rate: int) -> float:
    """The highest frequency in a `picture`."""
    return min(rate / 2, TOP_HZ)


def preview(samples: Tensor, rate: int) -> bytes:
    """A WAV file that a browser can play."""
    file, played = io.BytesIO(), played_rate(rate)
    playable = samples if len(samples) <= 2 else to_channels(samples, 1)
    soundfile.write(file, resample(playable, rate, played).T.numpy(), played, "FLOAT", format="WAV")
    return file.getvalue()


def picture(samples: Tensor, mixture: Tensor, rate: int) -> bytes:
    """A PNG of the power in all channels, with rows that are evenly spaced in mels."""
    n_fft, top = 2 * round(WINDOW_SECONDS * rate / 2), top_hz(rate)
    stft = Stft(n_fft, min(max(samples.shape[-1] // COLUMNS, n_fft // 16), n_fft // 2))
    bins = 1 + round(top * n_fft / rate)
    # The lowest rows are then about one bin apart.
    rows = round(700 * WINDOW_SECONDS * math.log1p(top / 700))
    power = sum(power_of(stft(channel)[:bins]) for channel in samples)
    power = covering_mel_filters(bins, top, rows) @ power
    power = adaptive_avg_pool1d(power, min(power.shape[-1], COLUMNS))
    # About what a tone would reach that had all the power of the mixture's loudest window.
    loudest = (
        _powers(mixture, max(1, mixture.shape[-1] // n_fft)).max() * len(mixture) * n_fft**2 / 8
    )
    decibels, file = 10 * (power / (loudest + 1e-30) + 1e-30).log10(), io.BytesIO()
    imsave(
        file,
        decibels.numpy(),
        -RANGE_DB,
        0,
        "magma",
        "png",
        "lower",
        pil_kwargs={"compress_level": 1},
    )
    return file.getvalue()


def peaks(samples: Tensor, mixture: Tensor) -> list[float]:
    """The largest sample of any channel in each column, as a fraction of the mixture's."""
    largest = adaptive_max_pool1d(samples.abs().amax(dim=0)[None], COLUMNS)[0]
    return (largest / (mixture.abs().max() + 1e-9)).double().round(decimals=3).tolist()


def activity(samples: Tensor, mixture: Tensor, rate: int) -> list[list[float]]:
    """The intervals, in seconds from its start, in which it is audible in the mixture."""
    seconds = samples.shape[-1] / rate
    steps = max(1, round(seconds / STEP_SECONDS))
    audible = _powers(samples, steps) > mixture.square().mean() * 10 ** (QUIET_DB / 10)
    quiet = audible.new_zeros(1)
    edges = torch.cat([quiet, audible, quiet]).diff().nonzero().reshape(-1, 2)
    return (edges * (seconds / steps)).tolist()


def _powers(samples: Tensor, steps: int) -> Tensor:
    return adaptive_avg_pool1d(samples.square().mean(dim=0, keepdim=True), steps)[0]
