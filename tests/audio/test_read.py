import numpy as np
import pytest
import torch

from lightning_sep import InputError
from lightning_sep.audio.read import from_samples, open_file
from tests.signals import encode, noise, save, snr, tone

STEREO = torch.stack([tone(440, 2, 48_000), tone(660, 2, 48_000)])


@pytest.mark.parametrize(
    ("name", "codec", "cover"),
    [
        ("a.mp3", "mp3", True),
        ("a.m4a", "aac", False),
        ("a.opus", "libopus", False),
        ("a.aiff", "pcm_s16be", False),
        ("a.flac", "flac", True),
    ],
)
def test_each_format_is_read_whole_with_no_ffmpeg(tmp_path, monkeypatch, name, codec, cover):
    monkeypatch.setenv("PATH", "")
    audio = open_file(encode(tmp_path / name, [STEREO], codec, 48_000, cover))
    samples = audio.read()
    assert (audio.rate, audio.channels) == (48_000, 2)
    assert 0 <= samples.shape[-1] - 96_000 < 1024  # AAC fills its last frame.
    assert snr(samples[:, :96_000], STEREO) > 15


def test_an_mp3_is_read_past_the_length_that_its_header_states(tmp_path):
    path = encode(tmp_path / "a.mp3", [STEREO], "mp3", 48_000)
    raw = bytearray(path.read_bytes())
    count_at = raw.index(b"Info") + 8
    raw[count_at : count_at + 4] = (10).to_bytes(4, "big")
    path.write_bytes(raw)
    assert open_file(path).expected_samples < 20_000
    assert open_file(path).read().shape[-1] > 94_000


def test_a_file_is_known_by_its_contents_and_not_its_extension(tmp_path):
    path = save(tmp_path / "a.wav", noise(2, 500)).rename(tmp_path / "a.mp3")
    assert open_file(path).read().equal(noise(2, 500))


def test_integer_samples_are_read_as_pcm():
    assert from_samples(np.array([-32768, 16384], np.int16), 8000).read().tolist() == [[-1, 0.5]]


def test_samples_with_time_first_are_refused_with_the_right_shape():
    with pytest.raises(InputError, match=r"\(8000, 2\).*\(channel, time\)"):
        from_samples(np.zeros((8000, 2)), 8000)
