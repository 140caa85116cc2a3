"""Cutting a stream into overlapping chunks, and joining their stems again."""

from collections.abc import Iterable, Iterator

import torch
from einops import einsum
from scipy.optimize import linear_sum_assignment
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.audio.stft import Stft


def split(blocks: Iterable[Tensor], length: int, overlap: int) -> Iterator[Tensor]:
    """Regroup `(..., time)` blocks into chunks of `length` that share `overlap` frames.

    The last chunk takes up to a quarter more, since a scrap of audio is too little to separate.
    """
    pending: list[Tensor] = []
    frames = 0
    for block in blocks:
        pending.append(block)
        frames += block.shape[-1]
        while frames > length + length // 4:
            samples = torch.cat(pending, dim=-1)
            pending = [samples[..., length - overlap :].clone()]
            frames -= length - overlap
            yield samples[..., :length]
    yield torch.cat(pending, dim=-1)


def join(chunks: Iterable[Tensor], overlap: int) -> Iterator[Tensor]:
    """Undo `split` with a raised-cosine cross-fade, yielding blocks as they become final."""
    tail = None
    for chunk in chunks:
        if tail is not None:
            fade = torch.linspace(0, torch.pi / 2, overlap, device=chunk.device).sin().square()
            chunk = torch.cat([tail.lerp(chunk[..., :overlap], fade), chunk[..., overlap:]], dim=-1)
        tail = chunk[..., -overlap:].clone()
        yield chunk[..., :-overlap]
    if tail is not None:
        yield tail


def keep_order(chunks: Iterable[Tensor], overlap: int, stft: Stft) -> Iterator[Tensor]:
    """Reorder the unnamed sources of `(source, channel, time)` chunks so each keeps its stem.

    Two clues are added up: how alike the stems are where the chunks overlap, and how alike their
    spectra are to all that each stem has held. The second carries a source across a pause.
    """
    tail = history = None
    for stems in chunks:
        spectra = torch.stack([stft(stem[0]).abs().square().sum(dim=-1) for stem in stems])
        if tail is not None and history is not None:
            head = stems[..., :overlap]
            shared = einsum(tail, head, "old channel time, new channel time -> old new")
            shared = shared / (tail.norm() * head.norm()).clamp_min(1e-30)
            # An overlap that is near silence says little about either chunk.
            trust = (4 * head.square().mean() / stems.square().mean().clamp_min(1e-30)).clamp_max(1)
            timbre = _timbre(history) @ _timbre(spectra).T
            likeness = len(stems) * trust * shared + timbre
            order = linear_sum_assignment(likeness.cpu().numpy(), maximize=True)[1].tolist()
            stems, spectra = stems[order], spectra[order]
        history = spectra if history is None else history + spectra
        tail = stems[..., -overlap:].clone()
        yield stems


def _timbre(power: Tensor) -> Tensor:
    return normalize(power.pow(0.25), dim=-1)
