import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.audio import chunks
from lightning_sep.audio.stft import Stft
from tests.signals import band, noise


@given(st.integers(1, 2000), st.integers(1, 700), st.integers(16, 300))
def test_joining_undoes_splitting(frames, block, length):
    samples, overlap = noise(2, frames), length // 8
    pieces = list(chunks.split(samples.split(block, dim=-1), length, overlap))
    assert max(piece.shape[-1] for piece in pieces) <= 1.25 * length
    torch.testing.assert_close(torch.cat(list(chunks.join(pieces, overlap)), dim=-1), samples)


def reordered(sources):
    """Cut into three chunks, swap the stems of the middle one, and see what comes back."""
    pieces = list(chunks.split([sources], 8000, 1000))
    assert len(pieces) == 3
    pieces[1] = pieces[1].flip(0)
    order = chunks.StemOrder(1000, Stft())
    return torch.cat(list(chunks.join([piece[order(piece)] for piece in pieces], 1000)), dim=-1)


def test_sources_of_one_timbre_keep_their_stems_by_the_overlap():
    sources = noise(2, 1, 22_000)
    torch.testing.assert_close(reordered(sources), sources)


def test_sources_keep_their_stems_across_a_silent_overlap():
    sources = torch.stack([band(100, 600, 2.75), band(2000, 3000, 2.75)])[:, None]
    sources[..., 6500:8500] = sources[..., 13_500:15_500] = 0
    torch.testing.assert_close(reordered(sources), sources)
