"""Context for a chunk: excerpts of the sounds that are silent during it, from other chunks.

Without them, a chunk in which a caller is silent would have its background split into two stems.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.audio.stft import Stft

EXCERPT_SECONDS = 1.0
KEPT, USED = 12, 3
CHUNKS_AHEAD = 4
HALF_LIFE_CHUNKS = 20
BANDS_PER_OCTAVE = 4
MIN_NOVELTY = 0.3
"""The power that an excerpt must have beyond a chunk's, as a fraction of the chunk's mean."""
FADE_SECONDS = 0.02


@dataclass
class _Excerpt:
    samples: Tensor
    power: Tensor
    chunk: int


def with_context(chunks: Iterable[Tensor], rate: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Give each `(channel, time)` chunk with its context, which is empty if it lacks no sound.

    The context comes from any earlier chunk and from the next few, in bounded memory.
    """
    waiting: deque[tuple[int, Tensor, list[_Excerpt]]] = deque()
    kept: list[_Excerpt] = []

    def first_in_line() -> tuple[Tensor, Tensor]:
        index, samples, own = waiting.popleft()
        ahead = [excerpt for *_, excerpts in waiting for excerpt in excerpts]
        chosen = _most_novel([*kept, *ahead], own, index)
        kept[:] = _most_distinct([*kept, *own], index)
        return samples, torch.cat([samples[:, :0], *(_faded(e, rate) for e in chosen)], dim=1)

    for index, samples in enumerate(chunks):
        waiting.append((index, samples, _excerpts(samples, rate, index)))
        if len(waiting) > CHUNKS_AHEAD:
            yield first_in_line()
    while waiting:
        yield first_in_line()


def _excerpts(samples: Tensor, rate: int, chunk: int) -> list[_Excerpt]:
    """Each whole second, with its mean power in bands of equal width in octaves."""
    length, n_fft = round(EXCERPT_SECONDS * rate), Stft.lasting(0.03, rate).n_fft
    if samples.shape[-1] < length:
        return []
    pieces = samples.unfold(-1, length, length).transpose(0, 1)
    frames = (pieces - samples.mean(dim=-1, keepdim=True)).unfold(-1, n_fft, n_fft)
    spectra = torch.view_as_real(torch.fft.rfft(frames * torch.hann_window(n_fft)))
    power = spectra.square().sum(dim=(1, 2)).sum(dim=-1)
    bands = (torch.arange(power.shape[1]).div(4).log1p() * BANDS_PER_OCTAVE / 0.693).long()
    pooled = power.new_zeros(len(power), int(bands[-1]) + 1).index_add_(1, bands, power)
    return [_Excerpt(piece, row, chunk) for piece, row in zip(pieces, pooled, strict=True)]


def _novelty(excerpts: list[_Excerpt], known: Tensor, now: int) -> Tensor:
    """Each excerpt's power beyond 3 dB above `(..., band)` known power. It fades with age."""
    power = torch.stack([excerpt.power for excerpt in excerpts])
    ages = torch.tensor([abs(now - excerpt.chunk) for excerpt in excerpts])
    return (power - 2 * known).relu().sum(dim=-1) * 0.5 ** (ages / HALF_LIFE_CHUNKS)


def _most_novel(candidates: list[_Excerpt], own: list[_Excerpt], now: int) -> list[Tensor]:
    if not (candidates and own):
        return []
    power = torch.stack([excerpt.power for excerpt in own])
    novelty = _novelty(candidates, power.amax(dim=0), now)
    best = novelty.topk(min(USED, len(candidates)))
    is_novel = best.values > MIN_NOVELTY * power.sum(dim=1).mean()
    return [candidates[index].samples for index in sorted(best.indices[is_novel].tolist())]


def _most_distinct(excerpts: list[_Excerpt], now: int) -> list[_Excerpt]:
    """The excerpts that rise most above the background, copied so that chunks can be freed."""
    if not excerpts:
        return []
    usual = torch.stack([excerpt.power for excerpt in excerpts]).amin(dim=0)
    best = _novelty(excerpts, usual, now).topk(min(KEPT, len(excerpts))).indices
    chosen = (excerpts[index] for index in sorted(best.tolist()))
    return [_Excerpt(e.samples.clone(), e.power, e.chunk) for e in chosen]


def _faded(samples: Tensor, rate: int) -> Tensor:
    """Fade in and out, so that the joins hold no clicks."""
    ramp = torch.arange(samples.shape[-1]).div(FADE_SECONDS * rate).clamp_max(1)
    offset = samples.mean(dim=-1, keepdim=True)
    return offset + (samples - offset) * ramp * ramp.flip(0)
