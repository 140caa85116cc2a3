import json
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import Edits, InputError, Mark, separate
from lightning_sep.applications.edited import Edited
from lightning_sep.audio.convert import rms
from tests.signals import bursts, noise, save, snr, tone

NAMES = ("a", "b")
marks = st.builds(
    Mark, st.integers(1, 2), st.sampled_from(["silent", "sounds"]), st.floats(0, 1), st.floats(2, 9)
)


@given(st.lists(marks, max_size=4), st.text("a é絆<&'", min_size=2, max_size=9))
def test_edits_are_unchanged_by_saving_and_reading(tmp_path_factory, marks, name):
    edits, path = Edits(("a", name), tuple(marks), 7), tmp_path_factory.mktemp("edits") / "e.json"
    edits.save(path)
    assert Edits.read(path) == edits


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_edits_are_read_as_windows_saves_them(encoding):
    Path("e.json").write_text('{"format_version": 1,\r\n"sources": ["é", "b"]}', encoding)
    assert Edits.read("e.json") == Edits(("é", "b"))


def test_a_mark_on_one_passage_also_corrects_the_others():
    # The first source holds two tones, of which one could as well belong to the second.
    playing = (torch.arange(40_000) % 16_000 < 8000).float()
    first, second = tone(300, 5) * playing, tone(450, 5) + bursts(5)
    editor = Edited(Edits(NAMES), keep_fits=True)
    before = separate(first + second, 8000, method=editor)
    source = 1 + int((before["b"] * first).sum() > (before["a"] * first).sum())
    editor.edits = Edits(NAMES, (Mark(source, "silent", 1.1, 1.9),))
    after, name = separate(first + second, 8000, method=editor), NAMES[source - 1]
    assert rms(after[name][10_000:14_000]) < 1e-3
    assert (
        snr(after[name][16_000:], first[16_000:]) > snr(before[name][16_000:], first[16_000:]) + 3
    )

    editor.edits = Edits(NAMES)
    assert separate(first + second, 8000, method=editor)[name].equal(before[name])


def test_a_source_that_is_marked_active_becomes_audible():
    mixture = tone(300, 3) + bursts(3) * (torch.arange(24_000) < 12_000)
    before = separate(mixture, 8000, edits=Edits(NAMES))["b"]
    after = separate(mixture, 8000, edits=Edits(NAMES, (Mark(2, "sounds", 2.0, 3.0),)))["b"]
    assert rms(before[18_000:22_000]) < 0.05 * rms(mixture) < rms(after[18_000:22_000])


def test_a_mark_holds_across_the_border_of_two_chunks(monkeypatch):
    monkeypatch.setattr(Edited, "chunk_seconds", 1.0)
    mixture, edits = tone(300, 2.75) + bursts(2.75), Edits(NAMES, (Mark(1, "silent", 0.5, 2.2),))
    before, after = (separate(mixture, 8000, edits=e)["a"] for e in (Edits(NAMES), edits))
    assert rms(after[5000:16_500]) < 0.01 * rms(before[5000:16_500])


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ({"format_version": 2}, [], "newer lightning-sep"),
        ({"sha256": "0"}, [], "made for another file"),
        ({"marks": [{"source": 3, "kind": "silent", "start": 0, "end": 1}]}, [], "no source 3"),
        (
            {"marks": [{"source": 1, "kind": "silent", "start": 2, "end": 1}]},
            [],
            "not a valid time range",
        ),
        ({"mraks": []}, [], "did you mean marks?"),
        ({"sources": ["../a", "b"]}, [], "cannot name a file"),
        ({}, ["--method", "nmf"], "refined-vote"),
        ({}, ["--sources", "3"], "gives 2, not 3"),
    ],
)
def test_bad_edits_get_one_line(command, change, flags, cause):
    Path("e.json").write_text(json.dumps({"format_version": 1, "sources": NAMES} | change))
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
        ('"source": 2', '"source": 3', "no source 3"),
        ('"seed": 0', '"seed": -1', "outside the limit"),
        ('"seed"', '"sed"', "did you mean seed?"),
    ],
)
def test_a_typing_error_is_named_with_its_line(right, wrong, cause):
    Edits(NAMES, (Mark(1, "silent", 1, 2), Mark(2, "sounds", 3, 4))).save("e.json")
    text = Path("e.json").read_text()
    Path("e.json").write_text(text.replace(right, wrong))
    with pytest.raises(InputError, match=r"^e\.json, line \d+: ") as error:
        Edits.read("e.json")
    assert cause in str(error.value)
    line = int(str(error.value).split(":")[0].split()[-1])
    # A missing comma shows on the next line.
    assert line - (cause == "comma") == text[: text.index(right)].count("\n") + 1
