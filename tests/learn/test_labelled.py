"""From labels to the examples of each sound."""

import math
from pathlib import Path

import torch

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
    write_excerpts([(late, Path("out")), (early, Path("out"))])
    assert snr(read("out/0000000.wav")[0][0], call[96_000:176_000]) > 30
    assert snr(read("out/0000001.wav")[0][0], call[72_000:152_000]) > 30


def test_hours_of_recordings_are_sampled_from_end_to_end():
    taken = spread_over([Excerpt(from_samples(noise(1), 8000), 0, 36_000)], 8000 * 600)
    assert math.isclose(sum(piece.seconds for piece in taken), 600, rel_tol=0.05)
    assert taken[0].start < 1200
    assert taken[-1].end > 34_000
