import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.audio.context import CHUNKS_AHEAD, with_context
from tests.signals import noise, pitch, tone


@given(st.integers(0, 9), st.integers(1, 10))
def test_a_chunk_gets_context_only_for_a_sound_that_it_lacks(caller, count):
    chunks = [noise(1, 16_000, seed=index) for index in range(count)]
    if caller < count:
        chunks[caller] += tone(1000, 2)
    given_back = list(with_context(iter(chunks), 8000))
    assert all(torch.equal(a, b) for a, (b, _) in zip(chunks, given_back, strict=True))
    for index, (_, context) in enumerate(given_back):
        if caller < count and index != caller and index >= caller - CHUNKS_AHEAD:
            assert pitch(context[0]) == 1000
        else:
            assert context.shape == (1, 0)
