"""musdb, museval, torchmetrics and torchaudio do the field's work, and may be out of reach."""

import json
import subprocess
import sys
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from experiments.demo import excerpt
from lightning_sep import evaluate
from lightning_sep.audio import mel
from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.baselines import IdealMasks
from lightning_sep.data import MUSDB18, StemFolders
from lightning_sep.metrics import best_order, ratios
from lightning_sep.metrics.oracle import oracle_stems
from tests.runs import RUN, last_checkpoint, small_masks
from tests.signals import encode, noise, save

FOUR = ("drums", "bass", "other", "vocals")
STEMS = noise(4, 1, 20_000)


@pytest.fixture
def server():
    """The address of this test's folder, on loopback."""
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=Path.cwd())
    ) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()


@pytest.mark.usefixtures("ffmpeg")
def test_musdb_downloads_its_previews_whole_or_not_at_all(command, server, monkeypatch):
    import musdb

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with zipfile.ZipFile("previews.zip", "w") as previews:
        for name in ("train/A - Song", "train/Leaf - Summerghost", "test/B - Song"):
            previews.write(excerpt(), f"{name}.stem.mp4")
    Path("cut.zip").write_bytes(Path("previews.zip").read_bytes()[:5000])
    words = ["fit", *small_masks("musdb"), "--data", "MUSDB18", "--data.download", "true", *RUN]
    for name in ("missing.zip", "cut.zip"):
        (error,) = command(*words, "--data.download_url", f"{server}/{name}").errors
        assert "gave no previews" in error
        assert not list(Path("musdb").glob("[!.]*"))

    asked, honest = [], musdb.DB.load_mus_tracks
    monkeypatch.setattr(
        musdb.DB, "load_mus_tracks", lambda db, **k: asked.append(k["split"]) or honest(db, **k)
    )
    assert command(*words, "--data.download_url", f"{server}/previews.zip").code == 0
    assert last_checkpoint("run")["lightning_sep"]["sources"] == sorted(FOUR)
    assert [track.name for track in MUSDB18("musdb").tracks("valid")] == ["Leaf - Summerghost"]
    assert {"train", "valid"} <= set(asked)


def test_what_needs_ffmpeg_says_so_before_any_work(command, dataset):
    fetch = ["--data", "MUSDB18", "--data.download", "true", "--data.download_url", "file:///none"]
    for words in (
        ["fit", *small_masks("musdb"), *fetch],
        ["evaluate", dataset, dataset / "test", "--protocol", "sisec"],
        ["test", "--model", "nmf", "--data.root", dataset, "--score.protocols", "[sisec]"],
    ):
        (error,) = command(*words).errors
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
@pytest.mark.parametrize("place", ["song", "song.stem", "test/song"])
def test_evaluate_takes_a_musdb18_root(edition, place):
    if edition == "mp4":
        Path("musdb/test").mkdir(parents=True)
        encode(Path("musdb/test/song.stem.mp4"), [STEMS.sum(0), *STEMS], "aac", 8000)
    else:
        save_converted(Path("musdb/test/song"))
    true = MUSDB18("musdb").tracks("test")[0].load().references
    two = {"vocals": true["vocals"], "accompaniment": sum(true[name] for name in FOUR[:3])}
    for folder, stems in (("four", true), ("two", two)):
        for name, samples in stems.items():
            save(Path(folder, place, f"{name}.wav"), 0.9 * samples)
        report = evaluate("musdb", folder, protocols=["global"])
        assert report.sources == sorted(stems)
        assert report.value("sdr") == pytest.approx(20, abs=0.01)


def test_sisecs_figures_and_files_are_musevals_own(command, museval):
    import musdb

    save_converted(Path("musdb/test/song"))
    found = STEMS + 0.3 * STEMS.roll(1, 0) + 0.2 * noise(*STEMS.shape, seed=1)
    for name, samples in zip(FOUR, found, strict=True):
        save(Path(f"stems/song/{name}.wav"), samples)
    words = ["evaluate", "musdb", "stems", "--protocol", "sisec", "--frames", "frames"]
    assert command(*words, "--json", "scores.json").code == 0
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
    assert "not empty" in command(*words).errors[0]


def test_test_writes_an_eval_store_and_names_what_computed_each_score(command, dataset, museval):
    words = ["--model", "hpss", "--data.root", dataset, "--score.protocols", "[sisec,museval]"]
    assert command("test", *words, *RUN).code == 0
    scores, store = json.loads(Path("run/test/scores.json").read_text()), museval.EvalStore()
    packages = {name: text.split()[0] for name, text in scores["computed_by"].items()}
    assert packages == {"global": "torchmetrics", "museval": "lightning-sep", "sisec": "museval"}
    store.load("run/test/sisec/scores.pandas")
    for key in ("sisec_sdr", "bss_sdr"):
        expected = float(store.agg_frames_tracks_scores()["hum", "SDR"])
        assert scores["sources"]["hum"]["estimate"][key] == pytest.approx(expected, abs=1e-3)


@given(st.integers(0, 99), st.integers(1, 5), st.integers(0, 2))
def test_the_best_order_beats_every_other(seed, count, spare):
    references = noise(count, 1, 50, seed=seed)
    estimates = torch.einsum("es,sct->ect", noise(count + spare, count, seed=seed + 1), references)
    table = torch.stack([ratios.si_sdr(estimate, references) for estimate in estimates])
    best = max(
        table[list(order), range(count)].sum() for order in permutations(range(len(table)), count)
    )
    assert table[best_order(estimates, references), range(count)].sum() == pytest.approx(best)


@given(st.integers(1, 300_000))
def test_a_track_scores_the_same_in_blocks_as_whole(length):
    true = noise(2, 1, length + 4)
    found, mixture = true + 0.3 * true.flip(0), true.sum(dim=0)
    with pytest.MonkeyPatch.context() as patch:
        whole = [score(found, true) for score in (ratios.si_sdr, ratios.global_sdr)]
        patch.setattr(ratios, "BLOCK_SAMPLES", 7001)
        torch.testing.assert_close(
            [ratios.si_sdr(found, true), ratios.global_sdr(found, true)], whole
        )
    powers = [Stft()(each[0, 0]).abs().square() for each in (found, true)]
    decibels = [10 * (power + 1e-8 * powers[1].max()).log10() for power in powers]
    distance = (decibels[0] - decibels[1]).square().mean(dim=0).sqrt().mean()
    assert ratios.log_spectral_distance(found[0], true[0]) == pytest.approx(
        float(distance), rel=1e-3
    )
    ideal = IdealMasks(true, 8000)
    expected = apply_masks(ratio_masks(ideal.estimate(mixture)[0], 2), ideal.stft, mixture)
    torch.testing.assert_close(
        oracle_stems(Recording("", 8000, mixture, dict(enumerate(true)))), expected
    )


def test_mels_and_mfccs_are_the_same_where_torchaudio_fails_to_import(monkeypatch):
    def both():
        return mel.covering_mel_filters(257, 5512.5, 24), mel.mfcc(noise(3, 20), 10)

    filters, cepstra = both()
    torch.testing.assert_close(filters.sum(dim=0), torch.ones(257))
    monkeypatch.setitem(sys.modules, "torchaudio", None)
    torch.testing.assert_close(both(), (filters, cepstra), atol=1e-4, rtol=0)


def test_separate_works_where_torchaudio_fails_to_import():
    Path("torchaudio.py").write_text("raise OSError('libc10_cuda.so: cannot open shared object')")
    save(Path("a.wav"), noise(4000))
    code = "from lightning_sep import separate; separate('a.wav'); separate('a.wav', method='nmf')"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("setting", [{"equalizer_db": 12}, {"reverb_share": 1}])
def test_augmentation_changes_a_crop_and_keeps_its_level(dataset, setting):
    plain, changed = (
        StemFolders(dataset, batch_size=4, crop_seconds=0.5, **each).training_batches(8000, ["hum"])
        for each in ({}, setting)
    )
    before, after = plain[3]["solos"], changed[3]["solos"]
    assert after.equal(changed[3]["solos"])
    assert not np.allclose(before, after, atol=1e-3)
    torch.testing.assert_close(after.norm(dim=-1), before.norm(dim=-1), rtol=1e-3, atol=0)


def test_a_dataset_with_no_download_says_so(command):
    (error,) = command("fit", *small_masks("empty"), "--data.download", "true", *RUN).errors
    assert "StemFolders has no download" in error
