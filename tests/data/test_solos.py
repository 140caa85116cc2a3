import tracemalloc

import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.data import StemFolders
from lightning_sep.data.cache import cached_clip, drop_silence
from lightning_sep.data.sharing import RankSampler
from lightning_sep.data.tracks import Part
from tests.signals import marked_tracks, noise, pitch, save, tone


def test_sources_are_cropped_apart_and_never_from_the_validation_tracks(tmp_path):
    data = StemFolders(marked_tracks(tmp_path, 10), batch_size=90, crop_seconds=0.25)
    batch = data.training_batches(8000, ["a", "b"])[0]
    assert list(batch) == ["solos"]
    origins = torch.tensor([[pitch(crop) for crop in example] for example in batch["solos"]])
    assert set(origins.flatten().tolist()) == set(range(100, 1000, 100))
    assert (origins[:, 0] == origins[:, 1]).float().mean() < 0.3  # Chance is one in nine.
    assert (
        pitch(data.solos(8000, ["a"])[1]["a"].crop(2000, np.random.default_rng(0)).samples())
        == 1000
    )


def test_a_single_recording_is_split_in_time(tmp_path):
    save(tmp_path / "train/only/a.wav", torch.cat([tone(200, 9), tone(900, 1)]))
    train, valid = (pools["a"] for pools in StemFolders(tmp_path).solos(8000, ["a"]))
    random = np.random.default_rng(0)
    assert {pitch(train.crop(800, random).samples()) for _ in range(100)} == {200}
    assert {pitch(valid.crop(800, random).samples()) for _ in range(100)} == {900}


def test_a_batch_depends_on_its_index_alone(dataset):
    first, second = (StemFolders(dataset).training_batches(8000, ["hum"]) for _ in range(2))
    assert not first[0]["solos"].equal(first[1]["solos"])
    assert first[1]["solos"].equal(second[1]["solos"])


def test_pitch_shifts_span_the_semitones_asked_for(tmp_path):
    save(tmp_path / "train/only/a.wav", tone(1000, 9))
    data = StemFolders(tmp_path, batch_size=100, crop_seconds=0.5, semitones=12)
    pitches = [pitch(crop[0]) for crop in data.training_batches(8000, ["a"])[0]["solos"]]
    assert 500 <= min(pitches) < 600
    assert 1700 < max(pitches) <= 2000


def test_long_silences_go_and_short_rests_stay():
    sound = tone(440)
    with_rest = torch.cat([sound, torch.zeros(4000), sound])
    with_silence = torch.cat([sound, noise(80_000, level=1e-4), sound])
    assert len(drop_silence(with_rest, with_rest, 8000)[0]) == len(with_rest)
    assert len(drop_silence(with_silence, with_silence, 8000)[0]) == 24_000


def test_a_file_is_decoded_once_unless_it_changes(tmp_path, monkeypatch):
    parts = [Part(save(tmp_path / "a.wav", tone(440)))]
    first = cached_clip(parts, 8000, tmp_path / "cache")
    with monkeypatch.context() as patch:
        patch.delattr(Part, "open")
        assert cached_clip(parts, 8000, tmp_path / "cache") == first
    save(tmp_path / "a.wav", tone(880, 2))
    assert pitch(cached_clip(parts, 8000, tmp_path / "cache").read()) == 880


def test_a_crop_reads_only_its_own_frames(tmp_path):
    clip = cached_clip([Part(save(tmp_path / "a.wav", noise(1_000_000)))], 8000, tmp_path)
    tracemalloc.start()
    crop = clip.cut(500_000)[1].cut(1000)[0].read()
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 4000 <= allocated < 40_000
    torch.testing.assert_close(crop, noise(1_000_000)[500_000:501_000], atol=2e-3, rtol=0)


@given(st.integers(1, 5), st.integers(1, 9), st.integers(0, 99))
def test_ranks_share_the_indices_with_no_gap_or_repeat(ranks, steps, start):
    drawn = [i for rank in range(ranks) for i in RankSampler(steps, rank, ranks, lambda: start)]
    assert sorted(drawn) == list(range(start * ranks, (start + steps) * ranks))
