"""Cutting a stream into overlapping chunks, and joining their stems again."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import permutations

import torch
from einops import einsum
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.audio.stft import Stft


def split(blocks: Iterable[Tensor], length: int, overlap: int) -> Iterator[Tensor]:
    """Regroup `(..., time)` blocks into chunks of `length` that share `overlap` samples.

    The last chunk may be a quarter longer, since a short remainder would separate badly.
    """
    pending: list[Tensor] = []
    n_samples = 0
    for block in blocks:
        pending.append(block)
        n_samples += block.shape[-1]
        while n_samples > length + length // 4:
            samples = torch.cat(pending, dim=-1)
            pending = [samples[..., length - overlap :].clone()]
            n_samples -= length - overlap
            yield samples[..., :length]
    yield torch.cat(pending, dim=-1)


def join(chunks: Iterable[Tensor], overlap: int) -> Iterator[Tensor]:
    """Undo `split` with a raised-cosine cross-fade, yielding blocks as they become final.

    The start of each chunk is faded in place, since a chunk may be a gigabyte.
    """
    tail = None
    for chunk in chunks:
        if tail is not None:
            fade = torch.linspace(0, torch.pi / 2, overlap, device=chunk.device).sin().square()
            chunk[..., :overlap] = tail.lerp(chunk[..., :overlap], fade)
        tail = chunk[..., -overlap:].clone()
        yield chunk[..., :-overlap]
        del chunk  # Before the next one is made.
    if tail is not None:
        yield tail


class StemOrder:
    """Follows unnamed sources from chunk to chunk, so that each keeps its stem.

    It adds two measures: how alike the stems are where the chunks overlap, and how alike their
    spectra are to all that each stem has held. The second carries a source across a pause.
    """

    def __init__(self, overlap: int, stft: Stft) -> None:
        self.overlap, self.stft = overlap, stft
        self._before: tuple[Tensor, Tensor] | None = None

    def __call__(self, stems: Tensor) -> list[int]:
        """The order in which to put the next chunk's `(source, channel, time)` stems."""
        spectra = torch.stack([self.stft(stem[0]).abs().square().sum(dim=-1) for stem in stems])
        order, history = list(range(len(stems))), torch.zeros_like(spectra)
        if self._before:
            (tail, history), head = self._before, stems[..., : self.overlap]
            shared = einsum(tail, head, "old channel time, new channel time -> old new")
            shared = shared / (tail.norm() * head.norm()).clamp_min(1e-30)
            # An overlap that is near silence says little about either chunk.
            trust = (4 * _power(head) / _power(stems).clamp_min(1e-30)).clamp_max(1)
            similarity = len(stems) * trust * shared + _timbre(history) @ _timbre(spectra).T
            orders = _permutations(len(stems))
            order = orders[similarity.cpu().gather(1, orders.T).sum(dim=0).argmax()].tolist()
        self._before = stems[order, :, -self.overlap :], history + spectra[order]
        return order


@cache
def _permutations(count: int) -> Tensor:
    """Trying all orders of eight sources is quicker than importing SciPy's assignment."""
    return torch.tensor(list(permutations(range(count))))


def _power(stems: Tensor) -> Tensor:
    """The mean square, with no copy of all the stems."""
    return torch.stack([stem.square().mean() for stem in stems]).mean()


def _timbre(power: Tensor) -> Tensor:
    return normalize(power.pow(0.25), dim=-1)
