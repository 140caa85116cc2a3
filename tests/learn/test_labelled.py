"""From labels to the examples of each sound."""

import math
import tempfile
from pathlib import Path

import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.read import from_samples
from lightning_sep.learn.excerpts import Excerpt, spread_over, write_excerpts
from lightning_sep.learn.labelled import read_labelled
from tests.signals import noise, read, save, snr, tone

HEADER = "Selection\tView\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t\tLabel"


def spans(excerpts):
    return [(round(excerpt.start, 3), round(excerpt.end, 3)) for excerpt in excerpts]


def test_points_overlaps_and_the_unmarked_rest_of_a_folder():
    for name in ("a", "a b", "unlabelled"):
        save(Path(f"in/{name}.wav"), noise(80_000))
    Path("in/a.txt").write_text("1\t4\tDog\n3\t5\towl\n8\t8\tdog\n9\t10\tnot dog\n")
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


def test_an_excerpt_has_its_stretch_its_channel_and_its_frequencies():
    call, hum = tone(2000, 30) * torch.linspace(0, 1, 240_000), tone(200, 30)
    audio = from_samples(torch.stack([noise(240_000), call + hum]), 8000)
    late, early = (Excerpt(audio, at, at + 10, 1500, 2500, channel=2) for at in (12, 9))
    write_excerpts([(late, Path("late")), (early, Path("early"))])
    for folder, true in (("late", call[96_000:176_000]), ("early", call[72_000:152_000])):
        (path,) = Path(folder).iterdir()
        assert snr(read(path)[0][0], true * level_gain(true)) > 30


def test_many_rows_share_a_few_files_and_report_their_progress():
    save(Path("a.wav"), noise(60 * 8000))
    rows = [f"{n / 10}\t{(n + 0.5) / 10}\t{'ab'[n % 2]}" for n in range(600)]
    Path("a.txt").write_text(
        "\n".join(["0\t60\twind\n\\\t0\t1", *rows]).replace("\ta", "\ta\n\\\t5\t-1")
    )
    boxes, reported = read_labelled(Path("a.txt"), ["a"]).marked["a"], []
    write_excerpts([(box, Path("out")) for box in 2 * boxes], reported.append)
    assert [read(path)[0].shape[-1] for path in sorted(Path("out").iterdir())] == [160_000, 80_000]
    assert reported == [n / 600 for n in range(1, 601)]


@given(
    st.lists(st.tuples(st.integers(0, 17), st.integers(1, 3), st.sampled_from("abc")), min_size=1)
)
def test_an_example_is_each_second_of_a_label_that_no_other_has(rows):
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder, "a.wav"), noise(20 * 8000))
        Path(folder, "a.txt").write_text(
            "".join(f"{at}\t{at + n}\t{text}\n" for at, n, text in rows)
        )
        marked = read_labelled(Path(folder, "a.txt")).marked
    heard = [{text for at, n, text in rows if at <= second < at + n} for second in range(20)]
    for name, boxes in marked.items():
        seconds = {second for box in boxes for second in range(int(box.start), int(box.end))}
        assert seconds == {second for second in range(20) if heard[second] == {name}}


def test_hours_of_recordings_are_sampled_from_end_to_end():
    taken = spread_over([Excerpt(from_samples(noise(1), 8000), 0, 36_000)], 8000 * 600)
    assert math.isclose(sum(piece.seconds for piece in taken), 600, rel_tol=0.05)
    assert taken[0].start < 1200
    assert taken[-1].end > 34_000
