"""Counting the sounds in a recording, with the shipped `CountingNetwork`."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from lightning_sep.audio import chunks
from lightning_sep.audio.convert import rms
from lightning_sep.audio.read import Audio
from lightning_sep.models.separator.directions import count_directions
from lightning_sep.models.separator.networks import CountingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.models.weights import shipped

EXCERPTS, EXCERPT_SECONDS = 6, 5
ANALYSES, NMF_RUNS = 3, 2
ONE_SOUND_ODDS = 1.5
"""Multiplies the odds of one sound, since a real recording of one has a faint background too."""


def count_sources(audio: Audio) -> tuple[int, float]:
    """The most likely number of sounds, and the probability that there is only one."""
    network, generator = shipped(CountingNetwork), torch.Generator().manual_seed(0)
    probabilities, direction_counts = [], [1]
    for excerpt in _loud_excerpts(audio):
        excerpt = excerpt - excerpt.mean(dim=-1, keepdim=True)
        if (level := rms(excerpt.flatten())) > 1e-7:
            mixture = Spectrogram.of(excerpt / level, audio.rate)
            analyses = (
                network.analyze(mixture.bands, NMF_RUNS, generator) for _ in range(ANALYSES)
            )
            logits = torch.cat([analysis.affinities.count_logits for analysis in analyses]).mean(
                dim=0
            )
            logits[0] += math.log(ONE_SOUND_ODDS)
            probabilities.append(logits.softmax(dim=0))
            direction_counts.append(count_directions(mixture.spectra, audio.rate))
    if not probabilities:
        return 1, 1.0
    # An excerpt may lack some of the sounds, so take a high quantile of the counts.
    counts = torch.stack(probabilities).argmax(dim=1) + 1
    count = int(counts.float().quantile(0.7, interpolation="higher"))
    return max(count, *direction_counts), float(torch.stack(probabilities)[:, 0].mean())


def _loud_excerpts(audio: Audio) -> Iterator[Tensor]:
    """The loudest excerpt, `(channel, time)`, of analysis part of the recording."""
    length = EXCERPT_SECONDS * audio.rate
    excerpts_per_part = max(1, math.ceil(audio.expected_samples / length / EXCERPTS))
    loudest: dict[int, Tensor] = {}
    for index, excerpt in enumerate(chunks.split(audio.blocks(), length, overlap=0)):
        part = min(index // excerpts_per_part, EXCERPTS - 1)
        if part not in loudest or excerpt.norm() > loudest[part].norm():
            loudest[part] = excerpt.clone()
    return iter(loudest.values())
