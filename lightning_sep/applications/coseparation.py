"""Finding the sound that several recordings share: align them in time, and fit a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import torch
from torch import Tensor

from lightning_sep.applications.common_sound import CommonSoundModel
from lightning_sep.audio import chunks
from lightning_sep.audio.alignment import delayed, find_delay, find_gain
from lightning_sep.audio.convert import level_gain, to_mono
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, no_progress, part_of
from lightning_sep.methods.dap.model import fit

WINDOW_SECONDS, STEADY_WINDOW_SECONDS, CHUNK_SECONDS = 0.128, 0.5, 12
CLEAR_PEAK = 12.0
"""The minimum cross-correlation peak, in standard deviations, that indicates a shared sound."""
STEADY_QUANTILE, STEADY_GAIN_RATIO = 0.2, 4.0


@dataclass
class Placement:
    """How much later, in samples, and louder the common sound is than in the first recording."""

    delay: float = 0.0
    gain: float = 1.0


def place(recordings: Sequence[Tensor], rate: int) -> list[Placement] | None:
    """Link `(channel, time)` recordings by their clearest matches. None if one matches no other."""
    monos = [to_mono(samples) for samples in recordings]
    level_gains = [level_gain(mono) for mono in monos]
    monos = [mono * gain for mono, gain in zip(monos, level_gains, strict=True)]
    stft = Stft.lasting(WINDOW_SECONDS, rate)
    links: dict[tuple[int, int], tuple[float, float]] = {}
    for one, other in combinations(range(len(monos)), 2):
        delay, height = find_delay(monos[one], monos[other], stft)
        links |= {(one, other): (height, delay), (other, one): (height, -delay)}
    placed = {0: Placement()}
    while len(placed) < len(monos):
        outward = [(one, other) for one, other in links if one in placed and other not in placed]
        one, other = max(outward, key=lambda pair: links[pair][0])
        height, delay = links[one, other]
        if height < CLEAR_PEAK:
            return None
        gain = find_gain(monos[one], delayed(monos[other], -delay, len(monos[one])), stft)
        first, second = float(level_gains[one]), float(level_gains[other])
        placed[other] = Placement(
            placed[one].delay + delay, placed[one].gain * gain * first / second
        )
    return [placed[index] for index in range(len(monos))]


def copied_sound(
    recordings: Sequence[Tensor],
    rate: int,
    top_hz: Sequence[float],
    placements: Sequence[Placement],
    device: torch.device,
    progress: Progress = no_progress,
) -> list[Tensor]:
    """The common sound as it is in each recording. They have one rate and number of channels.

    Args:
        top_hz: The highest frequency that each recording holds.
    """
    latest = math.ceil(max(placement.delay for placement in placements))
    starts = [latest - placement.delay for placement in placements]
    gains = [placement.gain for placement in placements]
    lengths = [samples.shape[-1] for samples in recordings]
    ends = [start + length for start, length in zip(starts, lengths, strict=True)]
    n_samples = math.ceil(max(ends))
    timeline = torch.zeros(len(recordings), len(recordings[0]) + 1, n_samples)
    for row, samples, start, gain in zip(timeline, recordings, starts, gains, strict=True):
        row[:-1] = delayed(samples, start, n_samples) / gain
        row[-1, round(start) : round(start) + samples.shape[-1]] = 1  # Where it is present.
    length = CHUNK_SECONDS * rate
    pieces = list(chunks.split(timeline.split(rate, dim=-1), length, overlap=length // 8))
    fitted = (
        _fit(piece.to(device), rate, top_hz, part_of(progress, index, len(pieces))).cpu()
        for index, piece in enumerate(pieces)
    )
    common = torch.cat(list(chunks.join(fitted, length // 8)), dim=-1)

    # Where only one recording is present, only the stationary part of the sound can be found.
    shared, stft = timeline[:, -1].sum(dim=0) > 1, Stft.lasting(STEADY_WINDOW_SECONDS, rate)
    if not shared.all():
        steady = _steady_spectrum(common[:, shared], stft)
        common = common.where(shared, _stationary_part(timeline[:, :-1].sum(dim=0), steady, stft))
    return [
        gain * delayed(common, -start, length)
        for gain, start, length in zip(gains, starts, lengths, strict=True)
    ]


def steady_sound(recordings: Sequence[Tensor], rate: int) -> list[Tensor]:
    """The stationary noise that all recordings have, for when they share no waveform."""
    stft = Stft.lasting(STEADY_WINDOW_SECONDS, rate)
    spectra = torch.stack([_steady_spectrum(samples, stft) for samples in recordings]) + 1e-12
    # Their gains are their levels at the bins that are loud in all.
    weights = (4 * spectra.log().mean(dim=0)).softmax(dim=0)
    gains = (spectra.log() @ weights).exp()[:, None]
    gains = gains.clamp_max(STEADY_GAIN_RATIO * gains.min())
    shared = gains * (spectra / gains).amin(dim=0)
    pairs = zip(recordings, shared, strict=True)
    return [_stationary_part(samples, spectrum, stft) for samples, spectrum in pairs]


def _fit(piece: Tensor, rate: int, top_hz: Sequence[float], progress: Progress) -> Tensor:
    """The common sound, `(channel, time)`, of a piece of the timeline."""
    samples, covered, stft = piece[:, :-1], piece[:, -1] > 0, Stft.lasting(WINDOW_SECONDS, rate)
    if covered.sum(dim=0).max() < 2:
        return torch.zeros_like(samples[0])
    spectra = stft(samples)
    bins, frames = (torch.arange(size, device=piece.device) for size in spectra.shape[-2:])
    in_band = bins * rate / stft.n_fft <= piece.new_tensor(top_hz)[:, None]
    frame_centres = (frames * stft.hop_length).clamp_max(covered.shape[-1] - 1)
    present = in_band[..., None] & covered[:, None, frame_centres]
    model = CommonSoundModel(spectra.mean(dim=1) * level_gain(samples.flatten()), present)
    fit(model, model.settings.steps, progress)
    filters = model.filters() * (present.sum(dim=0) > 1)
    return stft.inverse((filters[:, None] * spectra).sum(dim=0), piece.shape[-1])


def _steady_spectrum(samples: Tensor, stft: Stft) -> Tensor:
    """The magnitude, `(freq,)`, that each bin seldom falls below."""
    magnitudes = stft(samples).abs().mean(dim=0)
    return magnitudes.kthvalue(1 + int(STEADY_QUANTILE * magnitudes.shape[-1]), dim=-1).values


def _stationary_part(samples: Tensor, spectrum: Tensor, stft: Stft) -> Tensor:
    """Apply a stationary-noise mask, which keeps about `spectrum` in each frame."""
    spectra = stft(samples)
    masks = (1.3 * spectrum[:, None] / (spectra.abs().mean(dim=0) + 1e-20)).clamp_max(1)
    return stft.inverse(masks.square() * spectra, samples.shape[-1])
