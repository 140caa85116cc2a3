"""Checkpoints from a server on loopback."""

import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import torch

import lightning_sep as sep
from experiments.benchmarks.export import untrained
from lightning_sep.baselines import NmfDictionaries
from tests.signals import RATE, bursts, read, save


@pytest.fixture
def server(monkeypatch):
    """Its address, and the paths that it was asked for. It serves this test's folder."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    untrained("nmf-dictionaries", Path("a.ckpt"))
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            file = Path(self.path.rpartition("/")[2])
            if not file.exists():
                return self.send_error(404)
            moved = {"/moved/a.ckpt": "/a.ckpt", "/unsafe/a.ckpt": f"ftp://{host}/a.ckpt"}
            self.send_response(302 if self.path in moved else 200)
            self.send_header("Location", moved.get(self.path, ""))
            body = b"" if self.path in moved else file.read_bytes()
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:999] if "cut" in self.path else body)
            return None

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        host = f"127.0.0.1:{http.server_port}"
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://{host}", asked
        http.shutdown()


def test_a_url_is_downloaded_once_with_a_progress_bar_and_serves_like_its_file(
    command, server, dataset
):
    address, asked = server
    url, mixture = f"{address}/moved/a.ckpt", save(Path("song.wav"), bursts())
    first, second = (command("separate", mixture, "--checkpoint", url, "-o", out) for out in "xy")
    assert "a.ckpt: 100%" in first.err
    assert "using the copy in" in second.notes[0]
    expected = sep.separate(bursts(), RATE, checkpoint="a.ckpt")["a"]
    torch.testing.assert_close(read(Path("y/song/a.wav"))[0][0], expected)

    assert command("export", url, "-o", "b.ckpt").code == 0
    assert NmfDictionaries.load_from_checkpoint(url).sources == ("a", "b")
    data = ["--data.root", dataset, "--data.groups", "{a: [hum], b: [hiss]}"]
    assert command("test", "--ckpt_path", url, *data, "--trainer.limit_test_batches", 1).code == 0
    assert command("fit", "--init_from", url, *data, "--trainer.max_steps", 1).code == 0
    assert asked == ["/moved/a.ckpt", "/a.ckpt"]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("none.ckpt", "answered 404"),
        ("cut/a.ckpt", "cut short"),
        ("page.html", "is not a checkpoint"),
        ("unsafe/a.ckpt", "is not an https URL"),
    ],
)
def test_a_failed_download_says_why_and_is_not_kept(server, path, cause):
    Path("page.html").write_text("<p>Sign in</p>")
    with pytest.raises(sep.InputError, match=cause):
        sep.load(checkpoint=f"{server[0]}/{path}")
    assert not [file for file in Path("cache").rglob("*") if file.is_file()]


def test_a_download_runs_no_code(server):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    torch.save(torch.load("a.ckpt") | {"callbacks": MakesAFolder()}, "b.ckpt")
    url = f"{server[0]}/b.ckpt"
    with pytest.raises(sep.InputError, match="not a lightning-sep checkpoint"):
        sep.load(checkpoint=url)
    with pytest.raises(Exception, match=r"[Ww]eights.only"):
        NmfDictionaries.load_from_checkpoint(url)
    assert not Path("ran").exists()
