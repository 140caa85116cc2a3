"""What the editor opens and saves."""

import json
import shutil
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import pytest
import torch

from lightning_sep import Edits, InputError, Mark, load, separate, separate_to_folder
from lightning_sep.editor import label_files
from lightning_sep.editor.session import Session
from tests import media
from tests.signals import RATE, band, bursts, noise, read, read_stems, save, snr

OUT = Path("out")
MIXTURE = band(100, 600, 2) + bursts(2)
MARK = Mark(1, "silent", 0.5, 1.0)
RELEASED = Path(__file__).parents[1] / "released" / "v1"


@pytest.fixture
def song():
    return save(Path("song.wav"), MIXTURE)


@pytest.fixture
def start():
    def started(path, sources=None):
        session = stack.enter_context(closing(Session(path, OUT, sources, torch.device("cpu"), 0)))
        session.start()
        return finished(session)

    with ExitStack() as stack:
        yield started


def finished(session):
    while session.progress is not None:
        time.sleep(0.01)
    assert session.error is None
    return session


def change(session, **fields):
    session.change(replace(session.edits, **fields), session.revision)
    session.refine()
    return finished(session)


def heard(session):
    return session.latest.read(0, 10**6)


def stem_names():
    return sorted(path.stem for path in OUT.glob("*.wav"))


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"method": "nmf", "sources": 3}, ("source1", "source2", "source3")),
        ({"like": {"thump": (bursts(), RATE)}}, ("thump", "rest")),
    ],
)
def test_it_opens_the_very_stems_that_separate_wrote(start, song, options, names):
    paths = separate_to_folder(song, OUT, load(**options), gains_db={names[0]: -3}).paths
    session = start(song)
    assert session.edits.sources == names
    assert heard(session).equal(torch.stack([read(path)[0] for path in paths]))


def test_with_no_stems_it_starts_from_those_of_separate(start, song):
    assert heard(start(song, 3)).equal(torch.stack([*separate(song, sources=3).values()]))
    assert not OUT.exists()


def test_saves_across_restarts_leave_one_set_of_stems_and_apply_no_mark_twice(start, song):
    separate_to_folder(song, OUT, load("nmf"))
    unedited, session = read_stems(OUT), start(song)
    after = heard(change(session, sources=("a", "b"), marks=(MARK,)))
    assert session.save("stems", overwrite=False) == []
    assert stem_names() == ["a", "b"]

    again = start(song)
    assert heard(again).equal(after)
    assert change(again, sources=("a", "c")).save("stems", overwrite=False) == []
    assert stem_names() == ["a", "c"]
    assert read_stems(OUT).equal(after)
    torch.testing.assert_close(
        torch.stack([*separate(song, edits=OUT / "edits.json").values()]), after
    )
    assert heard(change(again, marks=())).equal(unedited)


def test_a_stem_that_the_user_has_changed_is_not_lost(start, song):
    session = start(song)
    session.save("stems", overwrite=False)
    mine = save(OUT / "source2.wav", noise(8000))
    assert session.save("stems", overwrite=False) == [mine]
    assert change(session, sources=("a", "b")).save("stems", overwrite=False) == []
    assert stem_names() == ["a", "b", "source2"]
    assert read(mine)[0][0].equal(noise(8000))


def test_stems_that_were_separated_again_are_opened_unless_there_are_marks(start, song):
    separate_to_folder(song, OUT, load("mixture"))
    change(start(song), gains_db=(-3, 0))
    separate_to_folder(song, OUT, load("nmf", sources=3), overwrite=True)
    session = change(start(song), marks=(MARK,))
    assert (len(session.edits.sources), session.notice) == (3, None)

    paths = separate_to_folder(song, OUT, load("nmf"), overwrite=True).paths
    again = start(song)
    assert "earlier stems" in again.notice
    assert heard(again).equal(heard(session))
    assert again.save("stems", overwrite=False) == paths


def test_edits_of_the_first_version_open_with_the_stems_that_they_gave(start):
    OUT.mkdir()
    shutil.copy(RELEASED / "edits.json", OUT)
    song = RELEASED / "mixture.wav"
    expected = torch.stack([*separate(song, edits=RELEASED / "edits.json").values()])
    session = change(start(song), sources=("x", "y"), gains_db=(-6, 0))
    assert json.loads((OUT / "edits.json").read_text())["format_version"] == 2
    assert len(session.edits.marks) == 2
    torch.testing.assert_close(heard(session), expected)

    boxed = change(session, marks=(Mark(1, "silent", 0, 0.2, 100),))
    replayed = separate(song, edits=OUT / "edits.json")
    torch.testing.assert_close(torch.stack([*replayed.values()]), heard(boxed))


def test_marks_that_another_editor_saved_are_not_replaced(start, song):
    separate_to_folder(song, OUT, load("mixture"))
    first, second = start(song), start(song)
    change(first, sources=("a", "b"))
    with pytest.raises(InputError, match="changed elsewhere"):
        change(second, sources=("c", "d"))
    assert Edits.read(OUT / "edits.json").sources == ("a", "b")


def test_a_sound_must_be_somewhere_and_a_box_must_hold_one(start):
    song = save(Path("song.wav"), torch.cat([MIXTURE, torch.zeros(RATE)]))
    separate_to_folder(song, OUT, load("mixture"))
    session = start(song)
    with pytest.raises(InputError, match=r"Every source would be silent from 0\.80 to 1\.00"):
        change(session, marks=(MARK, Mark(2, "silent", 0.8, 1.5)))
    with pytest.raises(InputError, match="no sound in the box"):
        change(session, marks=(Mark(1, "sounds", 2.3, 2.8),))
    change(session, marks=(Mark(1, "silent", 2.3, 2.8), Mark(2, "silent", 2.3, 2.8)))


def test_the_remix_goes_into_a_copy_of_the_video(start):
    film = media.video(Path("film.mkv"), [media.beeps(1, [0.3])], "pcm_f32le")
    separate_to_folder(film, OUT, load("mixture"))
    session = change(start(film), gains_db=(-60, 0))
    session.save("video", overwrite=False)
    assert [path.name for path in session.saved] == ["remix.wav", "remix.mkv"]
    assert media.picture_packets(OUT / "remix.mkv") == media.picture_packets(film)
    sound = separate(OUT / "remix.mkv", method="mixture")["source1"] * 2
    assert snr(sound, read(OUT / "source2.wav")[0]) > 60


@pytest.mark.parametrize("program", label_files.PROGRAMS)
def test_exported_marks_are_imported_as_they_were(start, song, program):
    separate_to_folder(song, OUT, load("mixture"))
    session = start(song)
    marks = MARK, Mark(2, "sounds", 0.25, 0.75, 200, 900), Mark(3, "sounds", 1, 2, 500)
    plain = replace(session.edits, sources=("not é", "rest"))
    edits = replace(
        plain, sources=(*plain.sources, "owl"), marks=marks, parts=((1,), (2,), ()), gains_db=()
    )
    text = label_files.exported(edits, program, RATE).encode()
    assert label_files.with_labels(plain, "a.txt", text, session.recording) == edits
    assert label_files.with_labels(edits, "a.txt", text, session.recording) == edits
    for content, cause in ((b"1\tx\n", r"^a\.txt, line 1"), (b"0\t1\tnot cat", "no source cat")):
        with pytest.raises(InputError, match=cause):
            label_files.with_labels(plain, "a.txt", content, session.recording)
