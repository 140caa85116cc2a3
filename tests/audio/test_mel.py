"""Our mel filters and MFCCs against torchaudio's."""

import pytest
import torch
from torchaudio.functional import create_dct, melscale_fbanks

from lightning_sep.audio.mel import covering_mel_filters, mel_filters, mfcc
from tests.signals import noise


@pytest.mark.parametrize(("bins", "top_hz", "n_mels"), [(257, 4000, 20), (1025, 96_000, 64)])
def test_mel_filters_equal_torchaudios(bins, top_hz, n_mels):
    expected = melscale_fbanks(bins, 0, top_hz, n_mels, 2 * top_hz).T
    torch.testing.assert_close(mel_filters(bins, top_hz, n_mels), expected, atol=2e-5, rtol=0)


def test_covering_mel_filters_add_up_to_one():
    torch.testing.assert_close(covering_mel_filters(257, 5512.5, 24).sum(dim=0), torch.ones(257))


def test_mfccs_equal_torchaudios():
    torch.testing.assert_close(mfcc(noise(3, 20), 10), noise(3, 20) @ create_dct(10, 20, "ortho"))
