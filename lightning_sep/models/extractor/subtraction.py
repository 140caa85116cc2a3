"""Spectral subtraction of the background in a box, which is judged from the seconds around it."""

import torch
from torch.nn.functional import avg_pool2d

from lightning_sep.audio.convert import rms
from lightning_sep.models.extractor.prompts import PIECE_SECONDS, Excerpt, Prompt
from lightning_sep.nn.bands import HOP_SECONDS, bin_hz, power_of, stft_at

OVERSUBTRACTION = 2.5
MIN_BACKGROUND_FRAMES = 50
MIN_KEPT = 0.05
"""A box of which a smaller fraction of the amplitude is left held a steady sound, or none."""


def without_background(around: Excerpt) -> Excerpt | None:
    """What rises above the median spectrum outside a box, as a clip. None if little does.

    The network sees too little around a box to tell a long call from a louder place.
    """
    box, rate = around.prompt, around.prompt.audio.rate
    stft, samples = stft_at(rate), around.at_rate(rate)
    spectra = stft(samples)
    power = power_of(spectra).sum(dim=0)
    power = avg_pool2d(power[None], 5, 1, 2, count_include_pad=False)[0]
    seconds = torch.arange(power.shape[1]) * HOP_SECONDS
    outside = power[:, (seconds < box.start_seconds) | (seconds > box.end_seconds)]
    if outside.shape[1] < MIN_BACKGROUND_FRAMES:
        return None
    floor = outside.median(dim=1, keepdim=True).values
    end_seconds = min(box.end_seconds, box.start_seconds + PIECE_SECONDS)
    start, stop = round(box.start_seconds * rate), min(round(end_seconds * rate), samples.shape[1])
    first = max(0, (start - stft.n_fft) // stft.hop_length)
    frames = slice(first, (stop + stft.n_fft) // stft.hop_length)  # All that reach into the box.
    gains = (1 - OVERSUBTRACTION * floor / (power[:, frames] + 1e-30)).clamp_min(0)
    hz, offset = bin_hz(rate)[:, None], first * stft.hop_length
    in_band = spectra[..., frames] * ((hz >= box.low_hz) & (hz <= box.high_hz))
    both = stft.inverse(torch.stack([gains * in_band, in_band]), stop - offset)
    kept, whole = both[..., start - offset :]
    is_left = rms(kept.flatten()) > MIN_KEPT * rms(whole.flatten())
    return Excerpt(kept, Prompt(box.audio)) if is_left else None
