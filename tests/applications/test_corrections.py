"""What marks, merges and removals do to stems."""

from pathlib import Path

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep import Edits, Mark, load, separate, separate_to_folder
from lightning_sep.applications.boxes import silenced_everywhere
from lightning_sep.applications.corrections import Corrected, prompts_of
from lightning_sep.applications.marks import digest
from lightning_sep.applications.unedited import stems_in
from lightning_sep.audio.convert import rms
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.stretches import Streamed
from tests.signals import RATE, band, bursts, noise, save, snr, tone

NAMES = ("a", "b")


def calls(seconds):
    """A whistle that sounds in the middle of every 3 s."""
    return tone(2500, seconds) * ((torch.arange(seconds * RATE) / RATE) % 3 - 1.5).abs().lt(0.4)


def corrected(edits, stems):
    stems = torch.stack(stems)[:, None]

    def read(start, stop):
        return stems[..., start:stop]

    return Corrected(edits, read, from_samples(stems[0], RATE), prompts_of(edits, read, RATE))


def all_of(edits, *stems):
    return corrected(edits, stems)(0, len(stems[0]))[:, 0]


@pytest.mark.parametrize(
    "mark",
    [
        Mark(1, "silent", 1.0, 2.0, 2200, 2800),
        Mark(2, "sounds", 1.0, 2.0, 2200, 2800),
    ],
)
def test_one_box_corrects_the_sound_wherever_it_recurs(mark):
    hum, whistle = band(100, 600, 15), calls(15)
    stems = hum + 0.7 * whistle, 0.3 * whistle
    after, late = all_of(Edits(NAMES, (mark,)), *stems), slice(12 * RATE, None)
    torch.testing.assert_close(after.sum(dim=0), hum + whistle)
    for own, before, reference in zip(after, stems, (hum, whistle), strict=True):
        assert snr(own[late], reference[late]) > snr(before[late], reference[late]) + 3


def test_a_mark_of_silence_brings_no_sound_into_that_sources_pauses():
    is_early = torch.arange(9 * RATE) < 3 * RATE
    own, others = calls(9) * is_early, band(100, 600, 9) + calls(9) * ~is_early
    after = all_of(Edits(NAMES, (Mark(1, "silent", 0, 1),)), own, others)
    assert rms(after[0, 4 * RATE :].diff()) < 1e-5 * rms(others)


def test_a_box_of_silence_empties_only_its_own_frequencies_even_across_blocks():
    low, high = band(100, 600, 6), band(2000, 3000, 6)
    after = all_of(Edits(NAMES, (Mark(1, "silent", 3.0, 5.0, 1500),)), low + high, bursts(6) / 9)
    inside = slice(round(3.1 * RATE), round(4.9 * RATE))
    assert snr(after[0][inside], low[inside]) > 15


@pytest.mark.parametrize("n_sources", [2, 3])
def test_a_box_of_silence_is_empty_to_its_very_ends_and_what_follows_keeps_its_attack(n_sources):
    click = torch.zeros(3 * RATE).index_fill(0, torch.tensor(2 * RATE + RATE // 200), 1.0)
    stems = click + noise(3 * RATE, level=1e-3), band(100, 600, 3) / 9, tone(3000, 3) / 9
    after = all_of(Edits(tuple("abc"[:n_sources]), (Mark(1, "silent", 1, 2),)), *stems[:n_sources])
    torch.testing.assert_close(after.sum(dim=0), sum(stems[:n_sources]))
    assert after[0, RATE : 2 * RATE].diff().abs().max() < 1e-6
    assert after[0] @ click > 0.8


def test_a_box_at_other_frequencies_does_not_take_the_attack_that_follows_a_box():
    click = torch.zeros(3 * RATE).index_fill(0, torch.tensor(2 * RATE + RATE // 200), 1.0)
    marks = Mark(1, "silent", 1, 2, 200), Mark(1, "silent", 0, 3, 0, 200)
    after = all_of(Edits(NAMES, marks), click + noise(3 * RATE, level=1e-3), band(100, 600, 3) / 9)
    assert after[0] @ click > 0.75


def test_a_later_mark_holds_over_an_earlier_one():
    marks = Mark(1, "silent", 0, 3), Mark(1, "sounds", 1, 2)
    own = all_of(Edits(NAMES, marks), tone(300, 3), bursts(3))[0]
    assert rms(own[1000:7000]) < 1e-3
    assert rms(own[9000:15_000]) > 1e-2


def test_a_box_becomes_a_new_source_that_the_others_lose():
    hum, hiss, whistle = band(100, 600, 9), band(3400, 3900, 9), calls(9)
    mark = Mark(3, "sounds", 1.0, 2.0, 2200, 2800)
    edits = Edits((*NAMES, "bird"), (mark,), separated=NAMES, parts=((1,), (2,), ()))
    after, late = all_of(edits, hum, hiss + whistle), slice(6 * RATE, None)
    torch.testing.assert_close(after.sum(dim=0), hum + hiss + whistle)
    assert snr(after[2][late], whistle[late]) > 3
    assert snr(after[1][late], hiss[late]) > snr((hiss + whistle)[late], hiss[late]) + 3


def test_a_merge_is_a_sum_and_a_removed_stem_joins_the_one_that_sounds_like_it():
    low, high, more = band(100, 600), band(2000, 3000), band(2000, 3000, seed=1)
    merged = all_of(Edits(NAMES, separated=tuple("xyz"), parts=((3,), (1, 2))), low, high, more)
    torch.testing.assert_close(merged, torch.stack([more, low + high]))
    removed = all_of(Edits(NAMES, separated=tuple("xyz"), parts=((1,), (2,))), low, high, more)
    assert min(snr(removed[0], low), snr(removed[1], high + more)) > 30


@settings(max_examples=5)
@given(st.lists(st.integers(0, 9 * RATE), min_size=2, max_size=2, unique=True))
def test_a_stretch_is_the_same_as_in_the_whole(ends):
    start, stop = sorted(ends)
    edits, stems = Edits(NAMES, (Mark(1, "silent", 0.1, 0.4),)), (bursts(8), noise(8 * RATE))
    assert corrected(edits, stems)(start, stop)[:, 0].equal(all_of(edits, *stems)[:, start:stop])


@given(st.integers(1, 9), st.lists(st.tuples(st.integers(0, 40), st.integers(0, 20)), max_size=5))
def test_streamed_stretches_are_slices(length, stretches):
    read = Streamed(torch.arange(30).split(length))
    for start, count in sorted(stretches):
        assert read(start, start + count).tolist() == list(range(30))[start : start + count]


def test_where_all_sources_are_marked_silent():
    marks = [Mark(1, "silent", 0, 3, 100), Mark(2, "silent", 2, 5, 0, 400)]
    assert silenced_everywhere(marks, 2) == [Mark(1, "silent", 2, 3, 100, 400)]
    assert silenced_everywhere(marks, 3) == []
    assert silenced_everywhere([*marks, Mark(2, "sounds", 1, 3)], 2) == []


@pytest.mark.parametrize("options", [{}, {"sources": 3, "method": "nmf"}])
def test_edits_with_no_marks_change_nothing(options):
    mixture = torch.stack([tone(300, 1.5) + bursts(1.5), bursts(1.5)])
    plain = separate(mixture, RATE, **options)
    edited = separate(mixture, RATE, edits=Edits(tuple(plain)), **options)
    torch.testing.assert_close(dict(edited), dict(plain), atol=1e-6, rtol=0)


def test_edits_read_a_long_recording_only_as_far_as_they_must():
    read = []

    def decode():
        for second in range(3600):
            read.append(second)
            yield noise(1, RATE).numpy()

    edits = Edits(NAMES, (Mark(1, "silent", 1, 2),))
    separator = load("mixture", edits=edits)
    separator.corrected(Audio("long", RATE, 1, 0, decode), torch.device("cpu"))(0, RATE)
    assert max(read) < 40


@pytest.mark.parametrize("format", ["flac", "opus"])
def test_edits_start_from_the_stems_beside_them_in_any_format(format):
    song = save(Path("song.wav"), band(100, 600) + band(2000, 3000))
    paths = separate_to_folder(song, "out", load("nmf"), format=format).paths
    assert stems_in(Path("out"), song, open_file(song)) == paths
    Edits(NAMES, digests=tuple(map(digest, paths))).save("out/edits.json")
    first = separate(song, edits="out/edits.json")["a"]
    assert snr(first, separate(song, method="nmf")["source1"]) > (60 if format == "flac" else 10)


def test_files_are_taken_for_stems_only_if_they_are_this_recordings():
    song, other = save(Path("song.wav"), noise(RATE)), save(Path("other.wav"), tone(300))
    separate_to_folder(other, "tagged", load("mixture"))
    assert stems_in(Path("tagged"), song, open_file(song)) == []
    paths = [save(Path(f"plain/{name}.wav"), noise(RATE) / 2) for name in ("wind", "rest")]
    assert stems_in(Path("plain"), song, open_file(song)) == paths
    assert stems_in(Path("plain"), other, open_file(other)) == []


def test_a_file_that_silences_every_source_gets_a_warning_and_loses_no_sound(caplog):
    edits = Edits(NAMES, (Mark(1, "silent", 0, 0.6), Mark(2, "silent", 0.4, 1)))
    stems = separate(tone(300), RATE, method="mixture", edits=edits)
    assert "every source is marked silent from 0.40 to 0.60 s" in caplog.text
    assert snr(stems["a"][..., 3600:4400], tone(300)[3600:4400] / 2) > 3
