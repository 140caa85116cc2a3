"""Downloading MUSDB18's previews with musdb, from a server on loopback."""

import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from experiments.demo import excerpt
from lightning_sep.data import MUSDB18
from tests.runs import RUN, last_checkpoint, small_masks

FOUR = ("drums", "bass", "other", "vocals")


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
    argv = ["fit", *small_masks("musdb"), "--data", "MUSDB18", "--data.download", "true", *RUN]
    for name in ("missing.zip", "cut.zip"):
        (error,) = command(*argv, "--data.download_url", f"{server}/{name}").errors
        assert "gave no previews" in error
        assert not list(Path("musdb").glob("[!.]*"))

    asked, load_tracks = [], musdb.DB.load_mus_tracks
    monkeypatch.setattr(
        musdb.DB,
        "load_mus_tracks",
        lambda db, **k: asked.append(k["split"]) or load_tracks(db, **k),
    )
    assert command(*argv, "--data.download_url", f"{server}/previews.zip").code == 0
    assert last_checkpoint("run")["lightning_sep"]["sources"] == sorted(FOUR)
    assert [track.name for track in MUSDB18("musdb").tracks("valid")] == ["Leaf - Summerghost"]
    assert {"train", "valid"} <= set(asked)


def test_a_download_without_ffmpeg_says_what_to_install(command):
    fetch = ["--data", "MUSDB18", "--data.download", "true", "--data.download_url", "file:///none"]
    (error,) = command("fit", *small_masks("musdb"), *fetch).errors
    assert "apt install ffmpeg" in error


def test_a_dataset_with_no_download_says_so(command):
    (error,) = command("fit", *small_masks("empty"), "--data.download", "true", *RUN).errors
    assert "StemFolders has no download" in error
