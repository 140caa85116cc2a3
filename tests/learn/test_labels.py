"""Audacity's label tracks and Raven's selection tables."""

import math
import tempfile
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.audio.read import from_samples
from lightning_sep.learn.excerpts import Excerpt, spread_over, write_excerpts
from lightning_sep.learn.labelled import read_labelled
from lightning_sep.learn.labels import read_labels
from lightning_sep.storage.names import checked_sources, legal_name
from tests.signals import noise, read, save, snr, tone

COLUMNS = ["Selection", "View", "Begin Time (s)", "End Time (s)", "Low Freq (Hz)", "High Freq (Hz)"]
COLUMNS += ["Delta Time (s)", "Annotation"]
HEADER = "\t".join(COLUMNS)
BOXES = st.lists(
    st.tuples(
        st.integers(0, 999), st.integers(1, 99), st.sampled_from(["dog", "grey owl", "é 2", "1"])
    ),
    min_size=1,
    max_size=5,
)


def spans(excerpts):
    return [(round(excerpt.start, 3), round(excerpt.end, 3)) for excerpt in excerpts]


@given(
    BOXES,
    st.none() | st.permutations(range(len(COLUMNS))),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(".,"),
)
def test_labels_are_read_as_people_save_them(boxes, order, encoding, newline, point):
    lines = ["\t".join(COLUMNS[at] for at in order)] if order else []
    for index, (start, length, text) in enumerate(boxes):
        times = [
            f"{value / 8:f}".replace(".", point) for value in (start, start + length, 800, 4000)
        ]
        for view in ("Waveform 1", "Spectrogram 1") if order else ():
            cells = [str(index), view, *times, "0", text]
            lines.append("\t".join(cells[at] for at in order))
        lines += [] if order else ["\t".join([*times[:2], text]), "\t".join(["\\", *times[2:]])]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.txt")).write_bytes(newline.join([*lines, ""]).encode(encoding))
        found = [(e.start, e.end, e.text, e.low_hz, e.high_hz) for e in read_labels(path)]
    assert found == [(at / 8, (at + length) / 8, text, 100, 500) for at, length, text in boxes]


@pytest.mark.parametrize(
    "line", ['"1.5"\t"2"\t"a, b"', "1,5;2;a, b", '1.5,2,"a, b"', "1,5 2,0 a, b", "1.5\t\t2\ta, b\t"]
)
def test_a_label_track_may_have_been_through_a_spreadsheet(line):
    Path("a.txt").write_text(line)
    assert [(e.start, e.end, e.text) for e in read_labels(Path("a.txt"))] == [(1.5, 2, "a, b")]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1\t2\tdog\n\n3\tx4\tdog", 3, "'x4' for an end"),
        ("1\t2\tdog\nnan\t4\tdog", 2, "'nan' for a start"),
        ("5\t2\tdog", 1, "from 5 to 2 s"),
        ("\\\t1\t2", 1, "before any label"),
        ("1\t2\tdog\n\\\t900\t300", 2, "lower frequency first"),
        ("1\t2\tdog\n70\t71\tdog", 2, "lies outside"),
        (f"{HEADER}\n1\tSpectrogram 1\t1.0", 2, "for End Time (s)"),
        ("Begin Time (s)\tLabel\n1\tdog", 1, "no column End Time (s)"),
    ],
)
def test_a_bad_line_is_named_by_its_number(text, line, cause):
    save(Path("a.wav"), noise(80_000))
    Path("a.txt").write_text(text)
    with pytest.raises(InputError, match=rf"^a\.txt, line {line}: ") as error:
        read_labelled(Path("a.txt"))
    assert cause in str(error.value)


def test_points_overlaps_and_the_unmarked_rest_of_a_folder():
    for name in ("a", "a b", "unlabelled"):
        save(Path(f"in/{name}.wav"), noise(80_000))
    Path("in/a.txt").write_text("1\t4\tDog\n3\t5\towl\n8\t8\tdog\n")
    rows = ["1\tSpectrogram 1\t0\t2\t100\t500\t2\tdog", "2\tSpectrogram 1\t1\t3\t900\t2000\t2\towl"]
    Path("in/a b.Table.1.selections.txt").write_text("\n".join([HEADER, *rows]))
    Path("in/README.txt").write_text("Recorded in May.")
    labelled = read_labelled(Path("in"))
    assert {name: sorted(spans(boxes)) for name, boxes in labelled.marked.items()} == {
        "dog": [(0, 2), (1, 3), (7.5, 8.5)],  # Boxes that differ in frequency do not overlap.
        "owl": [(1, 3), (4, 5)],
    }
    assert sorted(spans(labelled.unmarked)) == [(0, 1), (0, 10), (3, 10), (5, 7.5), (8.5, 10)]
    assert list(read_labelled(Path("in"), ["OWL"]).marked) == ["owl"]


def test_a_table_of_several_files_never_leads_out_of_its_folder():
    for path in ("in/a.wav", "in/b.wav", "c.wav"):
        save(Path(path), noise(80_000))
    header = "Begin Time (s)\tEnd Time (s)\tBegin Path\tFile Offset (s)\tSpecies\n"
    Path("in/all.txt").write_text(f"{header}1\t2\tC:\\x\\a.wav\t1\towl\n13\t15\t/y/b.wav\t3\towl")
    found = read_labelled(Path("in/all.txt")).marked["owl"]
    assert [(box.audio.name, box.start, box.end) for box in found] == [
        ("in/a.wav", 1, 2),
        ("in/b.wav", 3, 5),
    ]
    Path("in/all.txt").write_text(f"{header}1\t2\t../c.wav\t1\towl")
    with pytest.raises(InputError, match="line 2: has no recording"):
        read_labelled(Path("in/all.txt"))


@given(st.text(min_size=1, max_size=300))
def test_any_label_gives_a_name_that_stays_in_its_folder(text):
    (name,) = checked_sources([legal_name(text)])
    assert Path("out", name).parent == Path("out")


def test_an_excerpt_has_its_stretch_its_channel_and_its_frequencies():
    call, hum = tone(2000, 30) * torch.linspace(0, 1, 240_000), tone(200, 30)
    audio = from_samples(torch.stack([noise(240_000), call + hum]), 8000)
    late, early = (Excerpt(audio, at, at + 10, 1500, 2500, channel=2) for at in (12, 9))
    write_excerpts([(late, Path("out")), (early, Path("out"))])
    assert snr(read("out/0000000.wav")[0][0], call[96_000:176_000]) > 30
    assert snr(read("out/0000001.wav")[0][0], call[72_000:152_000]) > 30


def test_hours_of_recordings_are_sampled_from_end_to_end():
    taken = spread_over([Excerpt(from_samples(noise(1), 8000), 0, 36_000)], 8000 * 600)
    assert math.isclose(sum(piece.seconds for piece in taken), 600, rel_tol=0.05)
    assert taken[0].start < 1200
    assert taken[-1].end > 34_000
