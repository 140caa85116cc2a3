"""Label files: reading them, writing them, and finding their recordings."""

import csv
import io
import math
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.audio.labels import (
    Label,
    audacity_track,
    labels_by_recording,
    raven_table,
    read_labels,
    source_names,
    within,
)
from lightning_sep.audio.read import from_samples
from lightning_sep.storage.names import checked_sources, legal_name
from tests.signals import noise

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
BIRDNET = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t"
    "Common Name\tSpecies Code\tConfidence\tBegin Path\tFile Offset (s)\n"
)
FORMATS = {
    "birdnet-table": BIRDNET
    + "1\tSpectrogram 1\t1\t0\t3\t0\t8000\tOwl\towl\t0.9\tD:\\x\\a.wav\t0\n"
    + "2\tSpectrogram 1\t1\t3\t6\t0\t8000\tRed Fox\tfox\t0.8\tD:\\x\\a.wav\t3\n",
    "birdnet-audacity": "0.0\t3.0\tStrix aluco, Owl\t0.5327\n3.0\t6.0\tVulpes vulpes_Red Fox\t1.0",
    "birdnet-csv": "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
    "0.0,3.0,Strix aluco,Owl,0.9,a.wav\n3.0,6.0,Vulpes vulpes,Red Fox,0.8,a.wav\n",
    "birdnet-kaleidoscope": "INDIR,FOLDER,IN FILE,OFFSET,DURATION,scientific_name,common_name\n"
    "/,x,a.wav,0,3,Strix aluco,Owl\n/,x,a.wav,3,3,Vulpes vulpes,Red Fox\n",
    "empty-annotation": "Begin Time (s)\tEnd Time (s)\tAnnotation\tSpecies\n"
    "0\t3\t\tOwl\n3\t6\tfaint\tRed Fox\n",
    "own-column": "Begin Time (s)\tEnd Time (s)\tAnnotation\tTier\n0\t3\t\tOwl\n3\t6\t\tRed Fox\n",
    "titled-and-joined": "Survey of May, site 2;;\n;;\nBegin Time (s);End Time (s);Label\n0;3;Owl\n"
    "Begin Time (s);End Time (s);Label\n3;6;Red Fox\n",
    "long-textgrid": """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 9
tiers? <exists>
size = 2
item []:
    item [1]:
        class = "TextTier"
        name = "a ""quoted"" 5"
        xmin = 0
        xmax = 9
        points: size = 0
    item [2]:
        class = "IntervalTier"
        name = "calls"
        xmin = 0
        xmax = 9
        intervals: size = 3
        intervals [1]:
            xmin = 0
            xmax = 3.000
            text = "Owl"
        intervals [2]:
            xmin = 3
            xmax = 6
            text = "Red Fox"
        intervals [3]:
            xmin = 6
            xmax = 9
            text = ""
""",
    "short-textgrid": '"ooTextFile"\n"TextGrid"\n0 6 <exists> 1 ! 1 tier\n"IntervalTier" "calls" '
    '0 6 2\n0 3 "Owl"\n3 6 "Red Fox"\n',
}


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
    Path("a.txt").write_text(text)
    with pytest.raises(InputError, match=rf"^a\.txt, line {line}: ") as error:
        within(read_labels(Path("a.txt")), from_samples(noise(80_000), 8000))
    assert cause in str(error.value)


def labels_in(text):
    Path("a.txt").write_text(text)
    return [(label.text, label.start, label.end) for label in read_labels(Path("a.txt"))]


def found_in(path, recordings=()):
    found = labels_by_recording(Path(path), [Path(recording) for recording in recordings])
    return {str(audio): [(e.text, e.start) for e in labels] for audio, labels in found.items()}


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_calls(name):
    assert labels_in(FORMATS[name]) == [("Owl", 0, 3), ("Red Fox", 3, 6)]


@pytest.mark.parametrize(
    "text",
    [
        "0\t3\tStrix aluco,\N{NO-BREAK SPACE}Owl\t0.5",
        "Start\N{FULLWIDTH LEFT PARENTHESIS}s\N{FULLWIDTH RIGHT PARENTHESIS},End,Label\n0,3,Owl",
    ],
)
def test_the_spaces_and_brackets_of_other_keyboards_are_read(text):
    assert labels_in(text) == [("Owl", 0, 3)]


def test_a_call_that_several_files_list_counts_once_with_its_frequencies():
    put({"in/a.wav": "", **{f"in/a.{name}.txt": text for name, text in FORMATS.items()}})
    (labels,) = labels_by_recording(Path("in")).values()
    assert [(label.text, label.high_hz) for label in labels] == [("Owl", 8000), ("Red Fox", 8000)]


def test_birdnets_row_for_no_detection_leaves_its_recording_unlabelled():
    nothing = f"{BIRDNET}1\tSpectrogram 1\t1\t0\t3\t0\t8000\tnocall\tnocall\t1.0\tb.wav\t0"
    put({"in/a.wav": "", "in/b.wav": "", "in/a.txt": "1\t2\towl", "in/b.txt": nothing})
    assert found_in("in") == {"in/a.wav": [("owl", 1)], "in/b.wav": []}


@pytest.mark.parametrize(
    ("cells", "start", "high_hz"),
    [
        ("1,800.25\t1,900\t3,400", 1800.25, 3400),
        ("1.800,25\t1.900\t3.400", 1800.25, 3400),
        ("1 800,25\t1'900\t3\N{NO-BREAK SPACE}400", 1800.25, 3400),
        ("１８００．２５\t１９００\t３４００", 1800.25, 3400),  # noqa: RUF001
        ("1,800\t2,5\t3400,000", 1.8, 3400),
        ("1.800\t2.500\t3400", 1.8, 3400),
    ],
)
def test_the_other_numbers_of_a_file_tell_thousands_from_decimals(cells, start, high_hz, caplog):
    Path("a.txt").write_text(f"Begin Time (s)\tEnd Time (s)\tHigh Freq (Hz)\n{cells}")
    assert [(e.start, e.high_hz) for e in read_labels(Path("a.txt"))] == [(start, high_hz)]
    assert not caplog.text


def test_a_number_that_nothing_decides_gets_a_warning(caplog):
    Path("a.txt").write_text("Begin Time (s)\tEnd Time (s)\tHigh Freq (Hz)\n1\t2\t3,400")
    assert read_labels(Path("a.txt"))[0].high_hz == 3400
    assert "line 2: '3,400' for High Freq (Hz) was read as 3400" in caplog.text


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"ooBinaryFile\x08TextGrid", "binary Praat"),
        (b"PK\x03\x04", "workbook"),
        (FORMATS["short-textgrid"][:-20].encode(), "TextGrid that ends too soon"),
    ],
)
def test_a_file_that_cannot_be_read_is_told_its_format(start, cause):
    Path("a.txt").write_bytes(start)
    with pytest.raises(InputError, match=cause):
        read_labels(Path("a.txt"))


@given(BOXES, st.booleans())
def test_written_labels_are_read_back(boxes, has_band):
    band = {"low_hz": 250.5, "high_hz": 900} if has_band else {}
    labels = [Label(text, at / 8, (at + n) / 8, score=n / 100, **band) for at, n, text in boxes]
    table = raven_table(labels, 4000)
    with tempfile.TemporaryDirectory() as folder:
        for text, highest_hz in ((table, 4000), (audacity_track(labels), math.inf)):
            (path := Path(folder, "a.txt")).write_text(text, encoding="utf-8")
            assert [(e.text, e.start, e.end, e.low_hz, e.high_hz) for e in read_labels(path)] == [
                (e.text, e.start, e.end, e.low_hz, min(e.high_hz, highest_hz)) for e in labels
            ]
    rows = csv.DictReader(io.StringIO(table), delimiter="\t")
    assert [float(row["Score"]) for row in rows] == [label.score for label in labels]


def test_a_written_name_cannot_break_its_row():
    labels = [Label("a\tb\nc", 1, 2)]
    assert labels_in(raven_table(labels, 4000)) == [("a b c", 1, 2)]
    assert labels_in(audacity_track(labels)) == [("a b c", 1, 2)]
    assert labels_in(raven_table([], 4000)) == []


def test_a_table_of_several_files_never_leads_out_of_its_folder():
    header = "Begin Time (s)\tEnd Time (s)\tBegin Path\tFile Offset (s)\tSpecies\n"
    table = f"{header}1\t2\tC:\\x\\a.wav\t1\towl\n13\t15\t/y/b.wav\t3\towl"
    put({"in/a.wav": "", "in/b.wav": "", "c.wav": "", "in/all.txt": table})
    assert found_in("in/all.txt") == {"in/a.wav": [("owl", 1)], "in/b.wav": [("owl", 3)]}
    put({"in/all.txt": f"{header}1\t2\t../c.wav\t1\towl"})
    with pytest.raises(InputError, match="line 2: has no recording"):
        found_in("in/all.txt")


def test_recordings_of_one_name_at_two_sites_keep_their_own_labels():
    table = "Start (s),End (s),Common name,File\n5,6,Fox,D:\\may\\south\\0500.wav"
    put({"in/north/0500.wav": "", "in/south/0500.wav": "", "in/all.csv": table})
    put({"in/results/north/0500.txt": "1\t2\towl"})
    assert found_in("in") == {"in/north/0500.wav": [("owl", 1)], "in/south/0500.wav": [("Fox", 5)]}
    put({"in/results/0500.txt": "1\t2\towl"})
    with pytest.raises(InputError, match=r"may be about in/north/0500\.wav or in/south"):
        found_in("in")


def test_labels_go_to_the_recordings_that_are_given():
    put({"labels/a.txt": "1\t2\towl", "labels/a.wav": "", "a.wav": "", "other.wav": ""})
    assert found_in("labels/a.txt", ["a.wav", "other.wav"]) == {"a.wav": [("owl", 1)]}
    assert found_in("labels/a.txt", ["other.wav"]) == {"other.wav": [("owl", 1)]}


def test_each_sound_gets_one_name_of_its_own():
    texts = ["Dog", "dog", "a/b", "a:b", "Mixture", "not dog", "Rest", "notch"]
    assert source_names([Label(text, 0, 1) for text in texts], Path("a.txt")) == {
        **{"Dog": "Dog", "dog": "Dog", "a/b": "a_b", "a:b": "a_b_"},
        **{"Mixture": "Mixture_", "notch": "notch"},
    }


@given(st.text(min_size=1, max_size=300))
def test_any_label_gives_a_name_that_stays_in_its_folder(text):
    (name,) = checked_sources([legal_name(text)])
    assert Path("out", name).parent == Path("out")
