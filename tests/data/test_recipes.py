"""The commands in `data/`, on small copies of their origins' layouts."""

from pathlib import Path

import numpy as np
import pytest
import torch

from experiments.paths import CHECKOUT
from lightning_sep import InputError
from lightning_sep.data import StemFolders
from lightning_sep.metrics.ratios import si_sdr
from tests.signals import noise, read, save, tone


@pytest.fixture(autouse=True)
def _recipes(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "data")


def test_held_out_recordings_and_test_speakers_never_reach_training(monkeypatch):
    import make_clips
    import make_sounds

    held_out = {name for names in make_clips.HELD_OUT.values() for name in names.split()}
    credited = make_sounds.credited("effects") + make_sounds.credited("places")
    assert all(any(name.startswith(prefix) for name in credited) for prefix in held_out)
    few = {"effects": ["bat_01", "cow_moo_01"], "places": ["boat", "rain"]}
    monkeypatch.setattr(make_sounds, "credited", few.get)
    listed = {name for names in make_sounds.park_recordings().values() for name in names}
    assert set(" ".join(make_clips.PARK_HELD_OUT.values()).split()) < listed
    park = {"animals": {"killdeer": "Killdeer/a.wav"}, "places": {"wagon": "Wagon/a.wav"}}
    monkeypatch.setattr(make_sounds, "park_recordings", lambda: park)
    call = tone(2000, 4) * (tone(1, 4) > 0)
    save(Path("clones/YSL/Killdeer/a.wav"), call + tone(100, 4) + noise(32_000, level=0.03))
    speech = "Resemblyzer/audio_data/librispeech_train-clean-100"
    for path in [
        *(f"mod-sounds/sounds/sounds_{name}.ogg" for name in few["effects"]),
        *(f"blanket/data/resources/sounds/{name}.ogg" for name in few["places"]),
        *(f"{speech}/{speaker}-1-0000.flac" for speaker in (103, 198, 911)),
        "ear_trainer.io/public/samples/harp/A4.wav",
        "YSL/Wagon/a.wav",
        "ESC-50/audio/1-7-A-11.wav",
    ]:
        save(Path("clones", path), noise(32_000))
    Path("clones/ESC-50/meta").mkdir()
    Path("clones/ESC-50/meta/esc50.csv").write_text(
        "filename,fold,target,category,esc10,src_file,take\n1-7-A-11.wav,1,11,sea_waves,True,7,A\n"
        "4-8-A-0.wav,4,0,dog,True,8,A\n1-9-A-5.wav,1,5,cat,False,9,A\n"
    )
    make_sounds.main(Path("clones"), Path("sets"))
    assert read(Path("sets/sounds/notes/harp/A4.flac"))[0].shape == (1, 24_000)
    with pytest.raises(InputError, match="already exists"):
        make_sounds.main(Path("clones"), Path("sets"))

    Path("samples").mkdir()
    clips = make_clips.recordings(Path("sets/sounds"), Path("sets/esc10"), Path("samples"))
    assert {name: split for split, name, _ in clips} == {
        "animals/bat/bat_01": "test",
        "animals/cow_moo/cow_moo_01": "train",
        "places/boat/boat": "test",
        "places/rain/rain": "train",
        "speech/103-1-0000": "valid",
        "speech/911-1-0000": "train",
        "noises/sea/1-7-A": "valid",
    }
    animal, place = make_clips.park(Path("sets/park"))
    assert animal[:2] == ("train", "park-animals/killdeer/killdeer")
    assert place[:2] == ("valid", "park-places/wagon/wagon")
    assert si_sdr(torch.from_numpy(animal[2][::4])[None], call[None]) > 15


def test_each_synthetic_sound_is_audible_and_follows_its_seed():
    import make_clips

    from lightning_sep.data import synthetic

    for name in [*make_clips.SYNTHETIC, "insect", "howl", "rattle"]:
        first, again = (getattr(synthetic, name)(np.random.default_rng(1)) for _ in range(2))
        assert np.array_equal(first, again)
        assert 0 < first.std() < np.inf


def tracks_of(root, split):
    return {track.name: track.load() for track in StemFolders(root).find(split)}


def test_mir1k_has_the_accompaniment_on_the_left_and_no_singer_in_both_splits():
    import make_sets

    clip = torch.stack([tone(200, 0.1), tone(900, 0.1)])
    for name in ("amy_1_02", "amy_1_01", "amy_11_02", "annar_1_02", "stool_5_02", "titon_1_03"):
        save(Path(f"MIR-1K/Wavfile/{name}.wav"), clip)
    root = make_sets.build("mir1k", Path("MIR-1K"), Path("sets"))
    assert list(tracks_of(root, "train")) == ["amy_1_02"]
    ((name, track),) = tracks_of(root, "test").items()
    assert (name, float(track.mixture.abs().max())) == ("stool_5_02", pytest.approx(0.95))
    assert si_sdr(track.references["vocals"], clip[1:]) > 60
    assert si_sdr(track.references["accompaniment"], clip[:1]) > 60
    with pytest.raises(InputError, match="already exists"):
        make_sets.build("mir1k", Path("MIR-1K"), Path("sets"))


def test_bach10_is_levelled_and_with_esc10_gives_the_pairs():
    import make_sets

    for piece in ("07-HerrGott", "09-Jesus", "10-NunBitten"):
        for index, name in enumerate(("violin", "clarinet", "saxphone", "bassoon"), start=1):
            samples = tone(200 * index, 0.2, 44_100, level=0.1 * index)
            save(Path(f"Bach10/{piece}/{piece}-{name}.wav"), samples, 44_100)
    root = make_sets.build("bach10", Path("Bach10"), Path("sets"))
    assert list(tracks_of(root, "train")) == ["07-HerrGott"]
    (track,) = tracks_of(root, "test").values()
    assert (track.rate, track.mixture.shape) == (22_050, (1, 4410))
    levels = {name: float(stem.std()) for name, stem in track.references.items()}
    assert levels["saxophone"] == pytest.approx(levels["violin"], rel=1e-3)

    for index in range(7):
        save(Path(f"sets/esc10/class{index}/1-{index}-A.wav"), noise(500, seed=index))
    tracks = tracks_of(make_sets.build("pairs", Path("sets"), Path("sets")), "test").values()
    assert {(len(pair.references), pair.rate) for pair in tracks} == {(2, 11_000)}
    assert len({frozenset(pair.references) for pair in tracks}) == 30


def test_everyday_follows_its_seed_and_shares_no_clip_with_esc10_or_between_splits(monkeypatch):
    import make_sets

    monkeypatch.setattr(make_sets, "EVERYDAY", {"valid": (2, "12"), "test": (3, "345")})
    lines = ["filename,fold,target,category,esc10,src_file,take"]
    for fold in range(1, 6):
        for target, category in enumerate(("dog", "cow", "vacuum_cleaner", "door_wood_knock")):
            save(Path(f"ESC-50/audio/{fold}-{target}.wav"), tone(100 * fold + 10 * target))
            lines.append(f"{fold}-{target}.wav,{fold},{target},{category},{target == 0},1,A")
    Path("ESC-50/meta").mkdir()
    Path("ESC-50/meta/esc50.csv").write_text("\n".join(lines))

    def pitches(folder, seed):
        root = make_sets.build("everyday", Path("ESC-50"), Path(folder), seed)
        return [
            [
                (name, int(torch.fft.rfft(stem[0]).abs().argmax()) // 5)
                for track in tracks_of(root, split).values()
                for name, stem in track.references.items()
            ]
            for split in ("valid", "test")
        ]

    valid, test = pitches("a", 0)
    assert [valid, test] == pitches("b", 0) != pitches("c", 1)
    assert (len(valid), len(test)) == (4, 6)
    assert max(hz for _, hz in valid) < 300 < min(hz for _, hz in test)
    assert {name for name, _ in valid + test} == {"cow", "vacuumcleaner", "doorwoodknock"}


def test_multitrack_sums_raw_tracks_into_four_stems():
    import make_sets

    raw = {"01_Kick": 100, "02_Snare": 200, "04_BassDI": 300, "08_ElecGtr1": 400, "11_LeadVox": 500}
    for song in make_sets.SONGS:
        for name, hz in raw.items():
            save(Path("MT5/client/multitrack", song, f"{name}.flac"), tone(hz, 26)[None])
    (track,) = tracks_of(make_sets.build("multitrack", Path("MT5"), Path("sets")), "test").values()
    spectra = {name: torch.fft.rfft(stem[0]).abs() for name, stem in track.references.items()}
    found = {k: ((v > v.max() / 2).nonzero()[:, 0] / 25).tolist() for k, v in spectra.items()}
    assert found == {"bass": [300], "drums": [100, 200], "other": [400], "vocals": [500]}


def test_showcase_and_speech_are_copies_and_a_missing_file_leaves_nothing():
    import make_sets

    folders = ["docs/res/basketball_guitar", "docs/res/dog_speech", "docs/res/dog_violin"]
    files = [
        f"{f}/{n}" for f in folders for n in ("gt1", "gt2", "mixture", "pred1_dap", "pred2_dap")
    ]
    files += [f"code/output/sep/{n}" for n in ("gt1", "gt2", "mixture", "sound_sep1", "sound_sep2")]
    for index, name in enumerate(files):
        with pytest.raises(InputError, match="no such path"):
            make_sets.build("showcase", Path("DAP"), Path("sets"))
        assert not list(Path("sets").iterdir())
        save(Path(f"DAP/{name}.wav"), noise(100, seed=index))
    root = make_sets.build("showcase", Path("DAP"), Path("sets"))
    assert len(tracks_of(root, "test")) == 4
    copy = root / "authors/dog+violin/source2.wav"
    assert copy.read_bytes() == Path("DAP/docs/res/dog_violin/pred2_dap.wav").read_bytes()

    for name in ("198-209-0000", "3436-172162-0000", "5703-47212-0000", "trumpet"):
        save(Path(f"librosa/audio/{name}.hq.ogg"), noise(800))
    assert len(list(make_sets.build("speech", Path("librosa"), Path("sets")).iterdir())) == 3
