import io
import json
import math
import socket
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import torch
from matplotlib.image import imread

from lightning_sep import Edits, Mark
from lightning_sep.editor import lanes
from tests.signals import noise, save, tone

MARK = {"source": 1, "kind": "silent", "start": 0.1, "end": 0.2}


@pytest.fixture
def song():
    return save(Path("song.wav"), tone(440) + noise(8000))


def test_the_server_answers_its_own_page_alone(start_editor, song):
    host = urlsplit(start_editor(song).address).netloc
    assert host.startswith("127.0.0.1:")

    def status(path, fields=None, **headers):
        connection = HTTPConnection(host)
        body = fields if isinstance(fields, str | None) else json.dumps(fields)
        named = {key.replace("_", "-"): value for key, value in headers.items()}
        connection.request("GET" if fields is None else "PUT", path, body, named)
        return connection.getresponse().status

    edits = {"sources": ["a", "b"], "marks": [MARK], "revision": 0}
    assert status("/") == status("/api/lanes/mixture/0.wav") == 200
    assert status("/api/state", Host="other.example") == 403
    assert status("/api/edits", edits, Origin="http://other.example") == 403
    assert status("/api/lanes/mixture/0.wav", Sec_Fetch_Site="cross-site") == 403
    assert status("/api/edits", "", Content_Length=str(2**21)) == 413
    for outside in ("/../session.py", "/%2e%2e/session.py", f"/{song.absolute()}", "/song.wav"):
        assert status(outside) == 404
    assert status("/api/lanes/mixture/1.wav") == status("/api/labels/other") == 404
    for query in ("start=x", "start=-1", "start=nan", "start=5", "start=0.5&end=0.2"):
        assert status(f"/api/lanes/mixture/0.png?{query}") == 400
    for bad in ("[1", "3", edits | {"sources": ["a", "b", "c"]}, edits | {"marks": [{"end": 1}]}):
        assert status("/api/edits", bad) == 400
    assert not Path("out").exists()

    assert status("/api/edits", edits, Origin=f"http://{host}") == 200
    assert status("/api/edits", edits | {"marks": []}) == 400  # From a tab that has not seen it.
    assert Edits.read("out/song/edits.json").marks == (Mark(**MARK),)


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["song.wav", "-o", "moved"], "put that folder back"),
        (["song.wav", "--sources", "1"], "2 to 8"),
        (["song.wav", "-o", "other"], "marks of another file"),
        (["song.wav", "-o", "three", "--sources", "2"], "marks of 3 sources"),
        (["song.wav", "--port", "TAKEN"], "is taken"),
        (["song.wav", "--port", "70000"], "not allowed"),
    ],
)
def test_the_editor_refuses_to_start_in_one_line(command, song, argv, cause):
    Edits(("a", "b"), separated=("dog", "rest")).save("moved/song/edits.json")
    Edits(("a", "b"), sha256="0").save("other/song/edits.json")
    Edits(("a", "b", "c")).save("three/song/edits.json")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        outcome = command(
            "edit", "--no-browser", *(argument.replace("TAKEN", port) for argument in argv)
        )
    assert (outcome.code, len(outcome.errors)) == (1, 1)
    assert cause in outcome.errors[0]


def test_activity_is_where_the_source_sounds():
    source = torch.cat([torch.zeros(4000), tone(440), torch.zeros(4000)])[None]
    assert lanes.activity(source, source + noise(1, 16_000), 8000) == [pytest.approx([0.5, 1.5])]


def test_a_sound_in_the_right_channel_only_is_drawn():
    left = torch.stack([tone(440), torch.zeros(8000)])
    right = left.flip(0)
    assert min(lanes.peaks(right, right)) > 0.5
    assert lanes.picture(right, right, 8000) == lanes.picture(left, left, 8000)


@pytest.mark.parametrize("hz", [250, 1000, 8000])
def test_a_tone_is_drawn_at_its_height_on_the_mel_scale(hz):
    sound = tone(hz, 0.3, 44_100)[None]
    brightness = imread(io.BytesIO(lanes.picture(sound, sound, 44_100))).sum(axis=(1, 2))[::-1]
    height = (brightness.argmax() + 0.5) / len(brightness)
    assert height == pytest.approx(math.log1p(hz / 700) / math.log1p(16_000 / 700), abs=0.012)
