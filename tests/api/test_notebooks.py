import io
import re
from base64 import b64decode

import pytest
import soundfile
import torch
from matplotlib.image import imread

import lightning_sep as sep
from tests.signals import RATE, bursts, snr, tone


def test_samples_with_time_first_give_the_same_stems_in_that_shape():
    stereo = torch.stack([tone(440, 0.3) + bursts(0.3), bursts(0.3)])
    ours, soundfiles = (sep.separate(x, RATE, method="hpss") for x in (stereo, stereo.T.numpy()))
    torch.testing.assert_close(soundfiles["source1"], ours["source1"].T)
    assert sep.separate(stereo[:, :3], RATE, method="mixture")["source1"].shape == (2, 3)


def test_jupyter_gets_a_player_and_a_spectrogram_of_each_stem():
    sounds = {"<b>low": tone(1000)[:, None], "high": tone(3000)[:, None]}
    page = sep.Stems(sounds, RATE)._repr_html_()
    assert "<b>" not in page
    files = [io.BytesIO(b64decode(text)) for text in re.findall(r'base64,([^"]+)', page)]
    for hz, sound, image in zip((1000, 3000), files[::2], files[1::2], strict=True):
        samples, rate = soundfile.read(sound, dtype="float32")
        assert rate == RATE
        assert snr(torch.from_numpy(samples), tone(hz)) > 60
        rows = imread(image)[::-1, :, :3].sum(axis=(1, 2))
        assert rows.argmax() / len(rows) * RATE / 2 == pytest.approx(hz, abs=20)
