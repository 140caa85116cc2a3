"""What is said of each stem: its band, when it is active, and how far to trust it."""

import json
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import Separator, separate, separate_to_folder
from lightning_sep.audio.labels import read_labels
from lightning_sep.audio.stft import Stft
from lightning_sep.inference.detections import Detection
from lightning_sep.inference.summaries import StemSummary, Summarizer
from tests.signals import RATE, band, bursts, noise, save, tone

SPANS = [(1.0, 1.5), (4.0, 5.2), (7.7, 8.0)]


def calls(level=1.0):
    time = torch.arange(8 * RATE) / RATE
    return level * band(2000, 3000, 8) * sum((time >= a) & (time < b) for a, b in SPANS)


def summarize(stems, block=10**6, confidence=None):
    summarizer = Summarizer(["bird", "rest"], RATE)
    stems = torch.stack(stems).view(2, -1, stems[0].shape[-1])
    for _ in summarizer.watching(stems.split(block, dim=-1)):
        pass
    return summarizer.summaries(confidence)


def times(summary):
    return [pytest.approx(span, abs=0.11) for span in summary.spans(100)]


class HighPass(Separator):
    sample_rate, sources, stft = RATE, ("bird", "rest"), Stft(256, 64)

    def estimate(self, mixture, progress=None):
        is_high = (torch.arange(self.stft.bins) > 48).float()[:, None]
        return self.stft(mixture).abs()[:, None] * torch.stack([is_high, 1 - is_high])


@given(st.integers(500, 70_000), st.sampled_from([1e-4, 1, 30]))
def test_calls_and_their_band_are_found_in_any_blocks_and_at_any_level(block, level):
    summaries = summarize([calls(level), level * band(100, 900, 8)], block)
    bird, rest = summaries.values()
    assert (times(bird), times(rest)) == (SPANS, [(0, 8)])
    for found in (bird, *bird.detections):
        assert (found.low_hz, found.high_hz) == pytest.approx((2025, 2975), abs=70)
    assert bird.quality == rest.quality == "clean"


@pytest.mark.parametrize(("mask", "quality"), [(0.95, "clean"), (0.8, "fair"), (0.6, "poor")])
def test_under_a_constant_mask_the_score_is_that_mask(mask, quality):
    bird = summarize([mask * calls(), (1 - mask) * calls()])["bird"]
    assert [each.score for each in bird.detections] == pytest.approx([mask] * 3)
    assert bird.quality == quality


def test_what_leaks_from_a_loud_sound_is_no_detection_and_a_quieter_call_is():
    river = 30 * band(100, 900, 8) * (calls() == 0)
    assert times(summarize([calls() + 0.05 * river, 0.95 * river])["bird"]) == SPANS
    absent = summarize([0.05 * river, 0.95 * river])["bird"]
    assert (absent.found, absent.quality, absent.record()) == (False, None, {"found": False})


@pytest.mark.parametrize(("first_mask", "count"), [(0.6, 3), (0.28, 0)])
def test_cautious_masks_are_detections_only_in_a_stem_whose_sound_was_found(first_mask, count):
    mask = torch.where(torch.arange(8 * RATE) < 2 * RATE, first_mask, 0.28)
    assert len(summarize([mask * calls(), (1 - mask) * calls()])["bird"].detections) == count


def test_an_echo_just_before_or_after_a_call_does_not_lengthen_its_detection():
    echoes = 0.05 * (calls().roll(-RATE // 25) + calls().roll(RATE // 25))
    echoes[: RATE // 2] = 0  # The last call wraps around.
    bird = summarize([calls() + echoes, band(100, 900, 8)])["bird"]
    assert bird.spans(100)[:2] == [pytest.approx(span) for span in SPANS[:2]]


def test_a_rare_sound_is_clean_though_a_little_leaks_between_its_calls():
    river = 3 * band(100, 900, 8)  # The stem's SDR is 24 dB.
    assert summarize([calls() + 0.01 * river, 0.99 * river])["bird"].quality == "clean"


def test_a_faint_residue_is_no_detection_though_by_chance_it_overlaps_nothing():
    residue = 1e-3 * noise(8 * RATE, seed=5)
    assert not summarize([residue, noise(8 * RATE)])["bird"].found


def test_a_sound_in_one_channel_counts_and_a_dc_offset_does_not():
    stereo = [torch.stack([torch.zeros(8 * RATE), x]) + 0.3 for x in (calls(), band(100, 900, 8))]
    bird = summarize(stereo)["bird"]
    assert times(bird) == SPANS
    assert bird.low_hz > 1900


@pytest.mark.parametrize("length", [1, 799, 801])
def test_silence_holds_no_sound(length):
    assert not any(each.found for each in summarize([torch.zeros(length)] * 2).values())


def test_hard_masks_do_not_pass_for_clean_where_the_confidence_is_low():
    assert summarize([calls(), band(100, 900, 8)], confidence=0.2)["bird"].quality != "clean"


@given(st.lists(st.floats(0.1, 9), min_size=2, max_size=30), st.integers(1, 6))
def test_joined_spans_cover_every_detection_and_keep_the_longest_gaps(steps, most):
    edges = torch.tensor(steps[: len(steps) // 2 * 2]).double().cumsum(0).view(-1, 2).tolist()
    spans = StemSummary(0, 1, [Detection(*e, 0, 1, 1) for e in edges], None, 999).spans(most)

    def gaps(pairs):
        return sorted((pairs[i + 1][0] - pairs[i][1] for i in range(len(pairs) - 1)), reverse=True)

    assert gaps(spans) == gaps(edges)[: most - 1]
    assert (spans[0][0], spans[-1][1]) == (edges[0][0], edges[-1][1])


def test_the_table_holds_the_detections_that_python_gives():
    mixture = calls() + band(100, 900, 8)
    written = separate_to_folder(mixture, "out", HighPass(), sample_rate=RATE, detections=True)
    assert written.tables == [Path("out/bird.selections.txt")]
    rows = read_labels(written.tables[0])
    assert [pytest.approx((row.start, row.end), abs=0.11) for row in rows] == SPANS
    found = separate(mixture, RATE, method=HighPass()).summaries["bird"].detections
    assert [(row.text, row.low_hz, row.high_hz, row.score) for row in rows] == [
        ("bird", each.low_hz, each.high_hz, pytest.approx(each.score, abs=1e-4)) for each in found
    ]


@pytest.mark.parametrize("argv", ["separate --method hpss", "denoise"])
def test_the_report_says_what_was_printed_and_a_resumed_batch_keeps_it(command, argv):
    save(Path("a.wav"), tone(440) + bursts() + noise(RATE, level=0.02))
    argv = [*argv.split(), "a.wav", "-o", "out", "--json", "report.json", "--skip-existing"]
    printed = command(*argv).err
    (file,) = json.loads(Path("report.json").read_text())["files"]
    assert 0 < file["confidence"] <= 1
    assert "in 10 chance" in printed
    assert sorted(file["sources"]) == sorted(path.stem for path in Path("out/a").iterdir())
    for source, found in file["sources"].items():
        (line,) = (line for line in printed.splitlines() if line.startswith(f"  {source}: "))
        assert (" Hz; heard " in line) == found["found"]
    assert "1 skipped" in command(*argv).err
    (again,) = json.loads(Path("report.json").read_text())["files"]
    assert (again["confidence"], again["sources"]) == (file["confidence"], file["sources"])


def test_counting_says_what_it_counted(command, monkeypatch):
    monkeypatch.setattr("lightning_sep.api.loading.count_sources", lambda audio: (3, 0.1))
    argv = ["separate", save(Path("a.wav"), noise(900)), "-o", "out", "--method", "nmf"]
    assert "counted 3 sounds" in command(*argv, "--sources", "auto").err
