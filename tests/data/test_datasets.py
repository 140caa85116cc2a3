import pytest
import torch
import yaml

from experiments.demo import excerpt
from lightning_sep import InputError
from lightning_sep.data import DSD100, MUSDB18, DSD100Artist, Slakh2100, StemFolders, Universal150
from lightning_sep.data.pairs import make_pairs
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import ScoredTrack, score_bounds
from tests.signals import encode, noise, read, save, snr, tone

FOUR = {"drums": 200, "bass": 300, "other": 400, "vocals": 500}


def save_four(folder):
    for name, hz in FOUR.items():
        save(folder / f"{name}.wav", tone(hz, 0.1))


def test_clutter_case_length_and_rate_do_not_matter(tmp_path):
    track = tmp_path / "test" / "song"
    save(track / "Vocals.WAV", tone(440)[:-100])
    save(track / "bass.flac", tone(110, rate=16_000), 16_000)
    save(track / "mixture.wav", torch.stack([tone(440) + tone(110)] * 2))
    for clutter in (".DS_Store", "._vocals.wav", "notes.txt", "../.DS_Store"):
        (track / clutter).write_text("clutter")
    (recording,) = (track.load() for track in StemFolders(tmp_path).tracks("test"))
    assert list(recording.references) == ["vocals", "bass"]
    assert snr(recording.references["vocals"][:, :-100], tone(440)[:-100]) > 60
    assert snr(recording.references["bass"], tone(110).expand(2, -1)) > 40


def test_a_real_musdb18_file_is_read_and_scored_though_it_is_not_the_sum(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (tmp_path / "test").mkdir()
    (tmp_path / "test" / excerpt().name).symlink_to(excerpt())
    recording = MUSDB18(tmp_path).tracks("test")[0].load()
    assert (recording.rate, len(recording.mixture)) == (44_100, 2)
    assert 10 < snr(sum(recording.references.values()), recording.mixture) < 20
    bounds = score_bounds(recording, ["global"])
    report = Report(
        ScoredTrack.of(recording.references, recording, True, ["global"], bounds).scores
    )
    assert report.value("sdr", "mixture") < report.value("sdr", "oracle") < report.value("sdr")


def test_the_streams_of_a_stem_file_are_in_musdbs_order(tmp_path):
    (tmp_path / "test").mkdir()
    stems = [tone(hz, 0.5, 44_100)[None] for hz in FOUR.values()]
    encode(tmp_path / "test" / "a.stem.mp4", [sum(stems), *stems], "aac", 44_100)
    references = MUSDB18(tmp_path).tracks("test")[0].load().references
    for name, true in zip(FOUR, stems, strict=True):
        assert snr(references[name][:, :22_050], true) > 15


@pytest.mark.usefixtures("_either_way")
def test_musdb18_hq_has_musdbs_validation_split_and_can_group_its_sources(tmp_path):
    for name in ("Leaf - Summerghost", "Zed - Song"):
        save_four(tmp_path / "train" / name)
        save(tmp_path / "train" / name / "accompaniment.wav", tone(100, 0.1))
    assert MUSDB18(tmp_path).source_names() == sorted(FOUR)
    data = MUSDB18(tmp_path, groups={"vocals": ["vocals"], "rest": ["drums", "bass", "other"]})
    assert [track.name for track in data.tracks("valid")] == ["Leaf - Summerghost"]
    (track,) = data.tracks("train")
    rest = sum(tone(hz, 0.1) for hz in (200, 300, 400))
    torch.testing.assert_close(track.load().references["rest"][0], rest)


def test_dsd100_joins_its_two_trees(tmp_path):
    for subset in ("Dev", "Test"):
        save_four(tmp_path / "Sources" / subset / f"001 - {subset}")
    save(tmp_path / "Mixtures/Test/001 - Test/mixture.wav", noise(800))
    data = DSD100(tmp_path)
    assert [track.name for track in data.tracks("train")] == ["001 - Dev"]
    assert data.tracks("test")[0].load().mixture[0].equal(noise(800))


def test_slakh_sums_stems_by_class_and_mixes_only_the_chosen(tmp_path):
    track = tmp_path / "test" / "Track00001"
    classes = {"S00": "Guitar", "S01": "Guitar", "S02": "Piano", "S03": "Brass", "S04": "Piano"}
    for index in range(4):  # The fifth was never rendered.
        save(track / "stems" / f"S0{index}.wav", noise(800, seed=index))
    metadata = {"stems": {stem: {"inst_class": name} for stem, name in classes.items()}}
    (track / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    recording = Slakh2100(tmp_path, sources=["guitar", "piano"]).tracks("test")[0].load()
    guitar = noise(800, seed=0) + noise(800, seed=1)
    torch.testing.assert_close(recording.references["guitar"][0], guitar)
    torch.testing.assert_close(recording.mixture[0], guitar + noise(800, seed=2))


@pytest.mark.parametrize("dataset", [StemFolders, MUSDB18, DSD100, Slakh2100, Universal150])
@pytest.mark.parametrize("root", ["nowhere", "."])
def test_a_wrong_root_shows_the_layout(dataset, root):
    with pytest.raises(InputError) as error:
        dataset(root).tracks("test")
    assert dataset.layout in str(error.value)


def test_the_recipe_makes_150_distinct_pairs_of_30_sounds_from_its_seed(tmp_path):
    for index in range(40):
        save(tmp_path / "classes" / f"class{index % 8}" / f"{index}.wav", noise(300, seed=index))
    first, again, other, _ = (
        make_pairs(tmp_path / "classes", tmp_path / root, seconds=0.05, rate=8000, **settings)
        for root, settings in {
            "b": {"pairs": 3},
            "c": {"pairs": 3},
            "d": {"pairs": 3, "seed": 1},
            "a": {},
        }.items()
    )
    assert [pair.name for pair in first] == [pair.name for pair in again]
    assert [pair.name for pair in first] != [pair.name for pair in other]
    assert read(first[0] / "mixture.wav")[0].equal(read(again[0] / "mixture.wav")[0])

    pairs = set()
    for track in Universal150(tmp_path / "a").tracks("test"):
        recording = track.load()
        one, two = recording.references.values()
        torch.testing.assert_close(one + two, recording.mixture)
        assert (20 * (one.norm() / two.norm()).log10()).abs() <= 4.001
        pairs.add(frozenset(tuple(stem[0, :40].sign().tolist()) for stem in (one, two)))
    assert len(pairs) == 150
    assert len(frozenset.union(*pairs)) == 30
    with pytest.raises(InputError, match="already holds tracks"):
        make_pairs(tmp_path / "classes", tmp_path / "a")


def test_the_ddsp_reports_split_takes_one_artist_from_both_subsets(tmp_path):
    songs = "Test/020 - James May - Dont Let Go", "Dev/070 - James May - All Souls Moon"
    for song in (*songs, "Test/021 - James May - On the Line", "Dev/051 - Other - On The Line"):
        save_four(tmp_path / "Sources" / song)
    data = DSD100Artist(tmp_path)
    assert [track.name[:3] for track in data.tracks("train")] == ["070", "020"]
    assert [track.name[:3] for track in data.tracks("test")] == ["021"]
    with pytest.raises(InputError, match=r"no test tracks.*with Missing and other songs"):
        DSD100Artist(tmp_path, test_song="Missing").tracks("test")
