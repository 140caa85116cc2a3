"""A cache file is whole, or is never used."""

import os
from pathlib import Path

import pytest

from lightning_sep.data import StemFolders
from lightning_sep.data.cache import cached_clip, cached_pitch
from lightning_sep.data.tracks import Part
from lightning_sep.errors import InputError
from tests.signals import save, tone


@pytest.fixture
def clip():
    return cached_clip([Part(save(Path("a.wav"), tone(440, 0.5)))], 8000, Path("cache"))


@pytest.mark.parametrize("n_bytes", [0, 3, 8, 1001, 16_004, 20_000])
def test_a_file_of_the_wrong_length_is_named_and_decoded_again(clip, caplog, n_bytes):
    samples = clip.read()
    os.truncate(clip.path, n_bytes)
    assert cached_clip([Part(Path("a.wav"))], 8000, Path("cache")).read().equal(samples)
    assert [str(clip.path) in message for message in caplog.messages] == [True]


def test_a_short_file_of_pitch_is_tracked_again(clip):
    whole = cached_pitch(clip.path, 8000)
    tracked = whole.read()
    os.truncate(whole.path, 48)
    assert cached_pitch(clip.path, 8000).read().equal(tracked)


@pytest.mark.parametrize("damage", [os.unlink, lambda path: os.truncate(path, 1000)])
def test_a_file_that_is_damaged_while_in_use_gets_one_line(clip, damage):
    damage(clip.path)
    with pytest.raises(InputError, match=f"^{clip.path}: .*; run this again"):
        clip.read()


@pytest.mark.parametrize("limit", [1000, 127_900])  # The second falls within the last buffer.
def test_a_disk_that_fills_up_gets_one_line_and_keeps_no_short_file(limit):
    resource = pytest.importorskip("resource")
    save(Path("set/train/only/a.wav"), tone(440, 4))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(InputError, match=r"^cache/\w+\.f32: .*File too large.*make room"):
            StemFolders("set", cache_dir="cache").solos(8000, ["a"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert list(Path("cache").iterdir()) == []
