"""The steps around a method: preprocessing a chunk, and turning its estimates into stems."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from lightning_sep.audio.band import from_baseband, to_baseband
from lightning_sep.audio.convert import level_gain, resample, to_length, to_mono
from lightning_sep.audio.estimates import Estimates, Images
from lightning_sep.audio.masks import apply_masks, extend_masks, ratio_masks, resample_masks
from lightning_sep.audio.wiener import wiener_filter
from lightning_sep.contracts import Chunk, Separator
from lightning_sep.inference.devices import CPU
from lightning_sep.storage.names import REST

MAX_SAMPLES_AT_ONCE = 2**24
"""Stems that hold more are masked a few channels at a time, and yielded in several blocks."""


def to_chunk(
    separator: Separator, samples: Tensor, rate: int, device: torch.device = CPU, start: int = 0
) -> Chunk:
    """What a method gets of `(channel, time)` samples that begin at sample `start`."""
    mixture, gain = preprocess(samples, rate, separator.sample_rate, lowest_hz(separator))
    channels = mixture[None]
    if separator.takes_channels and len(samples) > 1:
        centred = samples - samples.mean(dim=-1, keepdim=True)
        channels = gain * resample(centred, rate, separator.sample_rate)
    return Chunk(mixture.to(device), channels.to(device), start / rate, gain=float(gain))


def preprocess(
    samples: Tensor, rate: int, method_rate: int, shift_hz: int = 0
) -> tuple[Tensor, Tensor]:
    """The mixture that a method gets, `(time,)`, and the gain that brought it to its level."""
    mono = to_mono(samples - samples.mean(dim=-1, keepdim=True))
    mixture = to_baseband(mono, rate, shift_hz, method_rate)
    gain = level_gain(mixture)
    return mixture * gain, gain


def to_stems(
    separator: Separator,
    estimates: Estimates,
    chunk: Chunk,
    samples: Tensor,
    rate: int,
    raw: bool = False,
) -> Tensor:
    """Turn a chunk's estimates into stems of the `(channel, time)` samples that it came from.

    That is done on the samples' device.
    """
    estimates = replace(estimates, values=estimates.values.detach().to(samples.device, torch.float))
    mixture, stft = chunk.mixture.to(samples.device), separator.stft
    if raw:
        waveforms = estimates.by_channel(stft, mixture) / chunk.gain
        waveforms = from_baseband(waveforms, separator.sample_rate, lowest_hz(separator), rate)
        return to_length(waveforms, samples.shape[-1]).expand(-1, len(samples), -1).contiguous()
    if isinstance(estimates, Images):  # The last source gets all the rest, and so any DC offset.
        stems = estimates.values.div_(chunk.gain)
        if rate != separator.sample_rate:
            stems = to_length(resample(stems, separator.sample_rate, rate), samples.shape[-1])
        stems[-1] = samples - stems[:-1].sum(dim=0)
        return stems
    if len(estimates.values) == 1:
        return samples[None]
    masks = ratio_masks(estimates.magnitudes(stft), separator.mask_power)
    masks, first_row = beyond_the_band(separator, masks, mixture, rate)
    ratio, n_samples = rate / separator.sample_rate, samples.shape[-1]
    full = stft.scaled(ratio)
    grid = torch.empty(0, full.bins, 1 + math.ceil(n_samples / full.hop_length))
    # Preprocessing took the DC offset out, so the masks do not apply to it.
    offset = samples.mean(dim=-1, keepdim=True)
    stems = samples.new_empty(len(masks), *samples.shape)
    # The masks sum to one, so the last stem is what the others leave, and needs no inverse STFT.
    others = stems[:-1]
    if separator.uses_wiener_filter and len(samples) > 1:
        masks = resample_masks(masks, stft, grid, ratio, first_row)
        for index, image in enumerate(wiener_filter(masks, full(samples - offset))[:-1]):
            others[index] = full.inverse(image, n_samples)
    else:
        masks = resample_masks(masks[:-1], stft, grid, ratio, first_row)
        at_once = max(1, MAX_SAMPLES_AT_ONCE // (len(stems) * n_samples))
        for first in range(0, len(samples), at_once):
            group = slice(first, first + at_once)
            others[:, group] = apply_masks(masks, full, samples[group] - offset[group])
    others += offset / len(stems)
    stems[-1] = samples - others.sum(dim=0)
    return stems


def beyond_the_band(
    separator: Separator, masks: Tensor, mixture: Tensor, rate: int
) -> tuple[Tensor, float]:
    """Masks with rows for the frequencies that the method never took, and their first row's bin."""
    first_row = lowest_hz(separator) * separator.stft.n_fft / separator.sample_rate
    is_wider = rate > 2 * lowest_hz(separator) + separator.sample_rate
    if separator.band and separator.sources[-1] == REST:  # The known sounds lie within the band.
        rest = torch.zeros_like(masks[:, :1])
        rest[-1] = 1
        rows = [rest] * (first_row > 0) + [masks] + [rest] * is_wider
        return torch.cat(rows, dim=1), max(0, first_row - 1)
    if is_wider:
        masks = extend_masks(masks, separator.stft(mixture).abs())
    return masks, first_row


def lowest_hz(separator: Separator) -> int:
    """The frequency that a method takes for 0 Hz."""
    return separator.band.lowest_hz if separator.band else 0
