"""The synthetic sounds that lie at a lone sound's pitch."""

from pathlib import Path

import pytest
from scipy.signal import periodogram

from lightning_sep import learn
from lightning_sep.data import cache
from lightning_sep.data.solo_clips import SoloClips
from lightning_sep.learn import choosing, hard_negatives
from tests.signals import RATE, band, read, save


def centroid_hz(path):
    hz, power = periodogram(read(path)[0].numpy().ravel(), RATE)
    return hz @ power / power.sum()


@pytest.mark.parametrize("hz", [300, 1500])
def test_they_lie_around_the_pitch_of_the_examples(hz, monkeypatch):
    monkeypatch.setattr(hard_negatives, "COUNT", 12)
    save(Path("owl.wav"), band(0.9 * hz, 1.1 * hz, 3))
    pool = SoloClips({"owl": "owl.wav"}).solos(RATE, ["owl"])[0]["owl"]
    files = hard_negatives.write_hard_negatives(pool, RATE, Path("rest"), seed=0)
    centroids = sorted(map(centroid_hz, files))
    assert hz / 4 < centroids[0] < hz < centroids[-1] < 2 * hz


def test_they_train_a_lone_sound_and_reach_neither_its_test_mixes_nor_the_cache(
    short_recipes, monkeypatch, tmp_path
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    fitted, fit = [], choosing.Candidate.fit
    monkeypatch.setattr(choosing.Candidate, "fit", lambda c, *a: fitted.append(c) or fit(c, *a))
    save(Path("owl.wav"), band(300, 900, 3))
    learn({"owl": "owl.wav"}, "owl.ckpt")
    (data,), kept = [candidate.data for candidate in fitted], cache.default_folder()

    def n_made_for_it(split):
        paths = [Path(track.name) for track in data.tracks(split) if "rest" in track.stems]
        return sum(kept not in path.parents for path in paths)

    assert (n_made_for_it("train"), n_made_for_it("valid")) == (hard_negatives.COUNT, 0)
    n_stand_ins = len(list(kept.glob("rest-*/*.wav")))
    assert len(list(kept.glob("*.f32"))) == n_stand_ins + 1  # And the owl.
