"""Scoring a MUSDB18 folder, against musdb and museval themselves."""

import json
from pathlib import Path

import pytest

from lightning_sep import evaluate
from lightning_sep.data import MUSDB18
from tests.runs import RUN
from tests.signals import encode, noise, save

FOUR = ("drums", "bass", "other", "vocals")
STEMS = noise(4, 1, 20_000)


def test_sisec_without_ffmpeg_says_so_before_any_work(command, dataset):
    for argv in (
        ["evaluate", dataset, dataset / "test", "--protocol", "sisec"],
        ["test", "--model", "nmf", "--data.root", dataset, "--score.protocols", "[sisec]"],
    ):
        (error,) = command(*argv).errors
        assert "apt install ffmpeg" in error


def save_converted(folder):
    """A track as `musdbconvert` writes it."""
    sums = {
        "mixture": STEMS.sum(0),
        "linear_mixture": STEMS.sum(0),
        "accompaniment": STEMS[:3].sum(0),
    }
    for name, samples in (dict(zip(FOUR, STEMS, strict=True)) | sums).items():
        save(folder / f"{name}.wav", samples)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("edition", ["mp4", "converted"])
def test_evaluate_takes_a_musdb18_root(edition):
    if edition == "mp4":
        Path("musdb/test").mkdir(parents=True)
        encode(Path("musdb/test/song.stem.mp4"), [STEMS.sum(0), *STEMS], "aac", 8000)
    else:
        save_converted(Path("musdb/test/song"))
    true = MUSDB18("musdb").tracks("test")[0].load().references
    two = {"vocals": true["vocals"], "accompaniment": sum(true[name] for name in FOUR[:3])}
    layouts = [("song", true), ("song", two), ("song.stem", true), ("test/song", two)]
    for index, (place, stems) in enumerate(layouts):
        for name, samples in stems.items():
            save(Path(f"stems{index}", place, f"{name}.wav"), 0.9 * samples)
        report = evaluate("musdb", f"stems{index}", protocols=["global"])
        assert report.sources == sorted(stems)
        assert report.value("sdr") == pytest.approx(20, abs=0.01)


def test_sisecs_figures_and_files_are_musevals_own(command, museval):
    import musdb

    save_converted(Path("musdb/test/song"))
    found = STEMS + 0.3 * STEMS.roll(1, 0) + 0.2 * noise(*STEMS.shape, seed=1)
    for name, samples in zip(FOUR, found, strict=True):
        save(Path(f"stems/song/{name}.wav"), samples)
    argv = ["evaluate", "musdb", "stems", "--protocol", "sisec", "--frames", "frames"]
    assert command(*argv, "--json", "scores.json").code == 0
    ours, theirs, stored, reread = (
        json.loads(Path("scores.json").read_text()),
        *(museval.EvalStore() for _ in range(3)),
    )
    estimates = dict(zip(FOUR, found.mT.double().numpy(), strict=True))
    theirs.add_track(museval.eval_mus_track(musdb.DB("musdb", is_wav=True)[0], estimates))
    stored.load("frames/sisec/scores.pandas")
    reread.add_eval_dir("frames/sisec")
    for store in (theirs, stored, reread):
        medians = store.agg_frames_tracks_scores()
        assert len(medians) == 16
        for (source, ratio), value in medians.items():
            own = ours["sources"][source]["estimate"][f"sisec_{ratio.lower()}"]
            assert own == pytest.approx(float(value), abs=2e-3)
    assert ours["computed_by"]["sisec"].startswith("museval 0.")
    assert "not empty" in command(*argv).errors[0]


def test_test_writes_an_eval_store_and_names_what_computed_each_score(command, dataset, museval):
    argv = ["--model", "hpss", "--data.root", dataset, "--score.protocols", "[sisec,museval]"]
    assert command("test", *argv, *RUN).code == 0
    scores, store = json.loads(Path("run/test/scores.json").read_text()), museval.EvalStore()
    packages = {name: text.split()[0] for name, text in scores["computed_by"].items()}
    assert packages == {"global": "torchmetrics", "museval": "lightning-sep", "sisec": "museval"}
    store.load("run/test/sisec/scores.pandas")
    for key in ("sisec_sdr", "bss_sdr"):
        expected = float(store.agg_frames_tracks_scores()["hum", "SDR"])
        assert scores["sources"]["hum"]["estimate"][key] == pytest.approx(expected, abs=1e-3)
