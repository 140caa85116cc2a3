"""Counting the sounds in a recording.

The weights are an ordinal regression on the tuning half of `experiments/development.py`. They hold
for excerpts of one length and bandwidth, so every recording is judged by such excerpts.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from lightning_sep.audio import chunks
from lightning_sep.audio.convert import resample, rms, to_mono
from lightning_sep.audio.read import Audio
from lightning_sep.blind import affinity
from lightning_sep.blind.bands import RATE, STFT
from lightning_sep.blind.directions import PAYOFF_NATS, Stereo
from lightning_sep.blind.ensemble import Ensemble
from lightning_sep.pipeline import seeded

MAX_COUNT = 4
EXCERPTS, EXCERPT_SECONDS, EXCERPT_RATE = 6, 5, 11_000
WEIGHTS = {"simultaneity": -28.53, "timbre": 3.34, "misfit": 5.42, "roughness": 6.23, "peak": 3.13}
THRESHOLDS = (-2.65, -0.4, 1.55)
"""The scores above which there are two, three and four sounds."""


def count_sources(audio: Audio) -> tuple[int, float]:
    """The likeliest number of sounds, from 1 to `MAX_COUNT`, and the chance that there is one."""
    scores, places = [], [1]
    with seeded(0):
        for excerpt in _loud_excerpts(audio):
            channels = resample(excerpt - excerpt.mean(dim=-1, keepdim=True), audio.rate, RATE)
            narrow = resample(resample(to_mono(channels), RATE, EXCERPT_RATE), EXCERPT_RATE, RATE)
            if rms(narrow) > 1e-7:
                found = cues(Ensemble.of(STFT(narrow).abs(), runs=3, steps=40))
                scores.append(sum(weight * found[name] for name, weight in WEIGHTS.items()))
            if stereo := Stereo.of(channels):
                clear = stereo.locate(MAX_COUNT)[1] > PAYOFF_NATS
                places.append(1 + int(clear.cumprod(dim=0).sum()))
    if not scores:
        return 1, 1.0
    # Not every sound need be in every excerpt, so the busier ones count for more.
    score = float(torch.tensor(scores).quantile(0.7))
    count = 1 + sum(score > threshold for threshold in THRESHOLDS)
    return max(count, *places), 1 / (1 + math.exp(min(score - THRESHOLDS[0], 50)))


def cues(ensemble: Ensemble) -> dict[str, float]:
    """What `WEIGHTS` weighs: mostly, how alike two components are on average."""
    components, weights, mixture = ensemble.components, ensemble.weights, ensemble.bands.magnitudes
    pairs = affinity.cues(components.atoms, components.gains, ensemble.bands.hz)
    found = {
        name: (weights[:, None] @ cue @ weights[..., None]).mean() for name, cue in pairs.items()
    }
    found["misfit"] = ((components.model - mixture).abs().mean() + 1e-3).log()
    return {name: float(value) for name, value in found.items()}


def _loud_excerpts(audio: Audio) -> Iterator[Tensor]:
    """The loudest excerpt, `(channel, time)`, of each part of the recording."""
    length = EXCERPT_SECONDS * audio.rate
    a_part = max(1, math.ceil(audio.expected_frames / length / EXCERPTS))
    loudest: dict[int, Tensor] = {}
    for index, excerpt in enumerate(chunks.split(audio.blocks(), length, overlap=0)):
        part = min(index // a_part, EXCERPTS - 1)
        if part not in loudest or excerpt.norm() > loudest[part].norm():
            loudest[part] = excerpt.clone()
    return iter(loudest.values())
