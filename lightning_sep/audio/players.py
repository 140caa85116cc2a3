"""Sounds as HTML for a notebook: a player and a spectrogram for each, with no file beside it."""

import io
from base64 import b64encode
from collections.abc import Mapping
from html import escape

import soundfile
import torch
from matplotlib.image import imsave
from torch import Tensor

from lightning_sep.audio.convert import resample, to_channels
from lightning_sep.audio.pictures import RANGE_DB, power_image
from lightning_sep.audio.read import from_samples

MAX_SECONDS = 30
"""A notebook's file holds what it plays, at about 5 MB a minute of stereo."""
RATES = 8000, 48_000
"""Every browser plays these, and the rates between them."""


def players_html(sounds: Mapping[str, Tensor], rate: int) -> str:
    """Show `(channel, time)` or `(time,)` sounds, all at one gain and on one scale of decibels."""
    excerpts = {
        name: torch.atleast_2d(samples.detach().cpu().float())[:, : MAX_SECONDS * rate]
        for name, samples in sounds.items()
    }
    images = [_decibels(samples, rate) for samples in excerpts.values()]
    top = max(float(image.max()) for image in images)
    peak = max(1.0, *(float(samples.abs().max()) for samples in excerpts.values()))
    rows = [
        f'<tr><th style="text-align: left">{escape(name)}</th>'
        f'<td><audio controls src="{_flac(samples / peak, rate)}"></audio></td>'
        f'<td><img alt="Spectrogram of {escape(name)}" src="{_png(image, top)}" '
        'style="width: 480px; height: 120px"></td></tr>'
        for (name, samples), image in zip(excerpts.items(), images, strict=True)
    ]
    seconds = max(samples.shape[-1] for samples in sounds.values()) / rate
    shown = f"The first {MAX_SECONDS} s of " if seconds > MAX_SECONDS else ""
    caption = f"{shown}{seconds:.1f} s. Spectrograms from 0 to {rate / 2000:g} kHz."
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table><p>{caption}</p>'


def _decibels(samples: Tensor, rate: int) -> Tensor:
    return 10 * (power_image(from_samples(samples, rate))[0] + 1e-20).log10()


def _flac(samples: Tensor, rate: int) -> str:
    played_rate, file = min(max(rate, RATES[0]), RATES[1]), io.BytesIO()
    samples = resample(to_channels(samples, 2 if len(samples) == 2 else 1), rate, played_rate)
    soundfile.write(file, samples.clamp(-1, 1).T.numpy(), played_rate, format="FLAC")
    return f"data:audio/flac;base64,{b64encode(file.getvalue()).decode()}"


def _png(decibels: Tensor, top: float) -> str:
    file = io.BytesIO()
    imsave(file, decibels.numpy(), top - RANGE_DB, top, "magma", "png", "lower")
    return f"data:image/png;base64,{b64encode(file.getvalue()).decode()}"
