import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import Edits, InputError, Mark
from tests.signals import noise, save

NAMES = ("a", "b")
marks = st.builds(
    Mark,
    st.integers(1, 2),
    st.sampled_from(["silent", "sounds"]),
    *(st.floats(0, 1), st.floats(2, 9), st.floats(0, 900), st.none() | st.floats(1000, 9000)),
)


@given(st.lists(marks, max_size=4), st.text("a é絆<&'", min_size=2, max_size=9))
def test_edits_are_unchanged_by_saving_and_reading(tmp_path_factory, marks, name):
    edits, path = Edits(("a", name), tuple(marks), 7), tmp_path_factory.mktemp("edits") / "e.json"
    edits.save(path)
    assert Edits.read(path) == edits


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_edits_are_read_as_windows_saves_them(encoding):
    Path("e.json").write_text('{"format_version": 2,\r\n"sources": ["é", "b"]}', encoding)
    assert Edits.read("e.json") == Edits(("é", "b"))


def test_a_file_of_the_first_version_keeps_its_method_when_it_is_saved_again():
    Path("e.json").write_text(json.dumps({"format_version": 1, "sources": NAMES}))
    Edits.read("e.json").save("again.json")
    assert Edits.read("again.json").method == "refined-vote" != Edits(NAMES).method


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ({"format_version": 3}, [], "newer lightning-sep"),
        ({"sha256": "0"}, [], "made for another file"),
        ({"marks": [{"source": 3, "kind": "silent", "start": 0, "end": 1}]}, [], "no source 3"),
        (
            {"marks": [{"source": 1, "kind": "silent", "start": 2, "end": 1}]},
            [],
            "not a valid time range",
        ),
        ({"mraks": []}, [], "did you mean marks?"),
        ({"sources": ["../a", "b"]}, [], "cannot name a file"),
        ({"format_version": 1}, ["--method", "nmf"], "refined-vote"),
        ({"parts": [[1], [1]]}, [], "none twice"),
        ({"parts": [[], []]}, [], "keep at least one"),
        ({"parts": 3}, [], "wrong type"),
        ({"gains_db": [0, 99]}, [], "from -60 to 12"),
        ({"method": "nope"}, [], "there is no 'nope'"),
        ({"separated": ["dog", "rest"]}, [], "give the options that made those"),
        ({"separated": ["a", "b", "c"]}, ["--like", "a=a.wav"], "these options give 2"),
        ({}, ["--sources", "3"], "gives 2, not 3"),
    ],
)
def test_bad_edits_get_one_line(command, change, flags, cause):
    Path("e.json").write_text(json.dumps({"format_version": 2, "sources": NAMES} | change))
    song = save(Path("a.wav"), noise(800))
    outcome = command("separate", song, "-o", "out", "--edits", "e.json", *flags)
    assert (outcome.code, len(outcome.errors)) == (1, 1)
    assert cause in outcome.errors[0]


def test_a_file_that_holds_no_edits_is_refused():
    Path("e.json").write_text("[1, 2")
    with pytest.raises(InputError, match="is damaged"):
        Edits.read("e.json")


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ('"start": 3,', '"start": 3', "comma"),
        ('"start": 3', '"strat": 3', "did you mean start?"),
        ('"sounds"', '"sound"', "no kind 'sound'"),
        ('"end": 4', '"end": "4"', "not a valid time range"),
        ('"low_hz": 50', '"low_hz": -50', "not a valid frequency range"),
        ('"source": 2', '"source": 3', "no source 3"),
        ('"seed": 0', '"seed": -1', "outside the limit"),
        ('"seed"', '"sed"', "did you mean seed?"),
    ],
)
def test_a_typing_error_is_named_with_its_line(right, wrong, cause):
    Edits(NAMES, (Mark(1, "silent", 1, 2), Mark(2, "sounds", 3, 4, 50))).save("e.json")
    text = Path("e.json").read_text()
    Path("e.json").write_text(text.replace(right, wrong))
    with pytest.raises(InputError, match=r"^e\.json, line \d+: ") as error:
        Edits.read("e.json")
    assert cause in str(error.value)
    line = int(str(error.value).split(":")[0].split()[-1])
    # A missing comma shows on the next line.
    assert line - (cause == "comma") == text[: text.index(right)].count("\n") + 1
