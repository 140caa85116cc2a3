"""The commands in `data/`, on small copies of their origins' layouts."""

from pathlib import Path

import numpy as np
import pytest

from experiments.jobs import CHECKOUT
from lightning_sep import InputError
from tests.signals import noise, read, save


@pytest.fixture(autouse=True)
def _recipes(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "data")


def test_held_out_recordings_and_test_speakers_never_reach_training(monkeypatch):
    import make_clips
    import make_sounds

    held_out = {name for names in make_clips.HELD_OUT.values() for name in names.split()}
    credited = make_sounds.credited("effects") + make_sounds.credited("places")
    assert all(any(name.startswith(each) for name in credited) for each in held_out)
    few = {"effects": ["bat_01", "cow_moo_01"], "places": ["boat", "rain"]}
    monkeypatch.setattr(make_sounds, "credited", few.get)
    speech = "Resemblyzer/audio_data/librispeech_train-clean-100"
    for path in [
        *(f"mod-sounds/sounds/sounds_{name}.ogg" for name in few["effects"]),
        *(f"blanket/data/resources/sounds/{name}.ogg" for name in few["places"]),
        *(f"{speech}/{speaker}-1-0000.flac" for speaker in (103, 198, 911)),
        "ear_trainer.io/public/samples/harp/A4.wav",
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


def test_each_synthetic_sound_is_audible_and_follows_its_seed():
    import make_clips

    from lightning_sep.data import synthetic

    for name in make_clips.SYNTHETIC:
        first, again = (getattr(synthetic, name)(np.random.default_rng(1)) for _ in range(2))
        assert np.array_equal(first, again)
        assert 0 < first.std() < np.inf
