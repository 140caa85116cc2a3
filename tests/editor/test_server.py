import json
import socket
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import torch

from lightning_sep import Edits, InputError, Mark
from lightning_sep.editor import lanes
from lightning_sep.editor.session import Session
from tests.signals import noise, read_stems, save, tone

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
    assert status("/api/lanes/mixture/1.wav") == 404
    for bad in ("[1", "3", edits | {"sources": ["a", "b", "c"]}, edits | {"marks": [{"end": 1}]}):
        assert status("/api/edits", bad) == 400
    assert not Path("out").exists()

    assert status("/api/edits", edits, Origin=f"http://{host}") == 200
    assert status("/api/edits", edits | {"marks": []}) == 400  # From a tab that has not seen it.
    assert Edits.read("out/song/edits.json").marks == (Mark(**MARK),)


def test_saving_under_new_names_removes_only_the_sessions_own_stems(song):
    session = Session(song, Path("out"), None, torch.device("cpu"), 0)
    session.refine()
    session._worker.join()
    session.save(overwrite=False)
    save(Path("out/source2.wav"), noise(8000))  # The user has made this one their own.
    session.change(Edits(("a", "b")), revision=0)
    session.save(overwrite=False)
    assert sorted(path.stem for path in Path("out").glob("*.wav")) == ["a", "b", "source2"]
    assert read_stems(Path("out"))[2, 0].equal(noise(8000))


def test_marks_that_another_editor_saved_are_not_replaced(song):
    first, second = (Session(song, Path("out"), None, torch.device("cpu"), 0) for _ in range(2))
    first.change(Edits(("a", "b"), (Mark(**MARK),)), revision=0)
    with pytest.raises(InputError, match="changed elsewhere"):
        second.change(Edits(("c", "d")), revision=0)
    assert Edits.read("out/edits.json").sources == ("a", "b")


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["long.wav"], "longer than the limit of 300 s"),
        (["song.wav", "--sources", "1"], "2 to 8"),
        (["song.wav", "-o", "other"], "marks of another file"),
        (["song.wav", "-o", "three", "--sources", "2"], "marks of 3 sources"),
        (["song.wav", "--port", "TAKEN"], "is taken"),
        (["song.wav", "--port", "70000"], "not allowed"),
    ],
)
def test_the_editor_refuses_to_start_in_one_line(command, song, argv, cause):
    save(Path("long.wav"), torch.zeros(4000 * 301), 4000)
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
