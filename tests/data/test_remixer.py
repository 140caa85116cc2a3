"""The remixer, its pools of clips and their cache."""

import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.data import ClipRemixes, Oscillators, StemFolders
from lightning_sep.data.augment import Augmentation
from lightning_sep.data.cache import cached_clip, drop_silence
from lightning_sep.data.sharing import RankSampler
from lightning_sep.data.tracks import Part
from tests.runs import RUN, quick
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


def test_validation_remixes_ignore_the_seed_and_training_batches_follow_it(dataset, monkeypatch):
    learner = SimpleNamespace(sample_rate=8000, sources=["hum", "hiss"], needs_mixtures=False)
    batches, remixes = [], []
    for seed in "12":
        monkeypatch.setenv("PL_GLOBAL_SEED", seed)
        data = StemFolders(dataset, batch_size=1, crop_seconds=0.1, valid_seconds=0.1)
        batches.append(data.training_batches(8000, learner.sources)[0]["solos"])
        remixes.append(data.remixes(learner)[0]())
    assert not batches[0].equal(batches[1])
    assert remixes[0].mixture.equal(remixes[1].mixture)
    torch.testing.assert_close(sum(remixes[0].references.values()), remixes[0].mixture)


def test_pauses_silence_part_of_the_given_fraction_of_the_crops():
    gains = Augmentation(pause_share=0.25).pauses((200, 2), 200, np.random.default_rng(0))
    assert (gains.amin(dim=-1) == 0).float().mean() == pytest.approx(0.25, abs=0.07)


def tone_remixes(**settings):
    """24 examples, `(example, time)`, that each hold one crop of a steady 1 kHz tone."""
    save(Path("clips/train/tones/a.wav"), tone(1000, 3))
    fixed = {"counts": [1], "rates": [8000], "quiet_share": 0, "batch_size": 24, "crop_seconds": 1}
    return ClipRemixes(root="clips", **fixed, **settings).remixer("train")[0]["sources"][:, 0, 0]


@pytest.mark.parametrize(
    ("settings", "max_db"), [({"gain_db": 0}, 0), ({}, 2.5), ({"gain_db": 24}, 10)]
)
def test_the_levels_of_clip_remixes_follow_gain_db(settings, max_db):
    levels_db = 20 * tone_remixes(**settings).norm(dim=1).log10()
    assert 1.4 * max_db <= levels_db.max() - levels_db.min() <= 2 * max_db + 0.01


@pytest.mark.parametrize("in_tune", [False, True])
def test_clip_remixes_are_shifted_by_whole_semitones_only_if_in_tune(in_tune):
    spectra = torch.fft.rfft(tone_remixes(semitones=6, in_tune=in_tune), 8000).abs()
    semitones = 12 * (spectra.argmax(dim=1) / 1000).log2()
    assert semitones.abs().max() > 1
    assert ((semitones - semitones.round()).abs().max() < 0.06) == in_tune


def test_clip_remixes_have_pauses_but_no_silent_mixtures():
    examples = tone_remixes(pause_share=0.9)
    assert (examples == 0).float().mean() > 0.2
    assert examples.any(dim=1).all()


@pytest.mark.parametrize("setting", [{"equalizer_db": 12}, {"reverb_share": 1}])
def test_clip_remixes_take_more_equalisation_and_reverberation(setting):
    assert not tone_remixes(**setting)[0].allclose(tone_remixes()[0], atol=1e-3)


@pytest.mark.parametrize(
    ("dataset_class", "settings", "unused"),
    [
        (ClipRemixes, {"root": ".", "crops": "stem", "semitones": 2}, ["crops"]),
        (Oscillators, {"semitones": 2, "gain_db": 3}, ["semitones", "gain_db"]),
        (Oscillators, {"gain_db": 1.0, "batch_size": 3}, []),
    ],
)
def test_a_setting_that_has_no_effect_gets_a_warning(dataset_class, settings, unused, caplog):
    dataset_class(**settings)
    assert [text.partition(":")[0] for text in caplog.messages] == [f"data.{n}" for n in unused]


def test_mixtures_for_a_method_that_learns_from_none_get_a_warning(command, dataset):
    argv = *quick("nmf-dictionaries/cpu", dataset), "--data.mixtures", dataset, *RUN
    outcome = command("fit", *argv, "--trainer.limit_val_batches", 0)
    assert outcome.code == 0
    assert sum("data.mixtures" in warning for warning in outcome.warnings) == 1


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
def test_ranks_divide_the_indices_with_no_gap_or_repeat(ranks, steps, start):
    drawn = [i for rank in range(ranks) for i in RankSampler(steps, rank, ranks, lambda: start)]
    assert sorted(drawn) == list(range(start * ranks, (start + steps) * ranks))
