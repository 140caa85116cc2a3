"""The default separator decides once what a long recording's sources are."""

import pytest
import torch

from lightning_sep import separate
from lightning_sep.models.separator import Auto
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.weights import shipped
from tests.signals import band, bursts, noise, snr, tone

RATE = 4000


def stems_of(mixture, count=2, seed=0):
    """In chunks of 3 s, so that a recording of many chunks is quick."""
    method = Auto(count, "fast")
    method.chunk_seconds = 3
    return torch.stack(list(separate(mixture, RATE, method=method, seed=seed).values()))


def calls(hz, seconds, *stretches):
    time = torch.arange(seconds * RATE) / RATE
    is_heard = sum((time >= start) & (time < end) for start, end in stretches)
    return tone(hz, seconds, RATE) * (time % 0.7 < 0.3) * is_heard


def test_a_caller_that_comes_late_has_a_silent_stem_until_then():
    background, caller = band(50, 1900, 24, RATE), calls(900, 24, (20, 24))
    stems = stems_of(background + caller)
    stem = stems[(stems @ caller).argmax()]
    assert snr(stem[20 * RATE :], caller[20 * RATE :]) > 8
    by_second = stem[: 19 * RATE].view(19, -1).norm(dim=1)
    assert (by_second < 0.2 * background[:RATE].norm()).all()


def test_sounds_that_take_turns_each_keep_a_stem_and_so_does_the_background():
    knocks = bursts(24, RATE) * (torch.arange(24 * RATE) // (6 * RATE) % 2)
    sources = torch.stack([band(30, 300, 24, RATE), calls(900, 24, (0, 5), (12, 17)), 2 * knocks])
    stems = stems_of(sources.sum(dim=0), count=3)
    owners = (sources @ stems.T).argmax(dim=1)
    assert sorted(owners.tolist()) == [0, 1, 2]
    for source, stem in zip(sources, stems[owners], strict=True):
        for true, estimate in zip(source.split(2 * RATE), stem.split(2 * RATE), strict=True):
            assert not true.any() or snr(estimate, true) > 4


def test_a_direction_keeps_its_stem_while_the_other_is_silent():
    first, second = calls(500, 12, (0, 12)), bursts(12, RATE) * (torch.arange(12 * RATE) > 8 * RATE)
    sources = torch.stack([torch.stack([first, 0.2 * first]), torch.stack([0.2 * second, second])])
    stems = stems_of(sources.sum(dim=0))
    assert max(snr(stems, sources), snr(stems.flip(0), sources)) > 15


@pytest.mark.parametrize("channels", [2, 3])
def test_channels_that_are_equal_or_silent_in_some_chunks_only(channels):
    mixture = calls(900, 10, (0, 10)).repeat(channels, 1)
    mixture[:, 7 * RATE :] += noise(channels, 3 * RATE)
    mixture[:, 2 * RATE : 6 * RATE] = 0
    torch.testing.assert_close(stems_of(mixture).sum(dim=0), mixture)


def test_the_seed_reaches_the_first_pass():
    mixture = noise(5 * RATE)
    assert torch.equal(stems_of(mixture, seed=1), stems_of(mixture, seed=1))
    assert not torch.equal(stems_of(mixture, seed=1), stems_of(mixture, seed=2))


@pytest.mark.parametrize(("background_gain", "is_split"), [(0, False), (1, True)])
def test_only_a_recording_with_a_background_is_split(background_gain, is_split):
    mixture = calls(900, 8, (0, 8)) + calls(500, 8, (2, 8)).roll(999)
    mixture += background_gain * noise(8 * RATE)
    unsplit = Auto(2, "fast", shipped(GroupingNetwork))
    unsplit.chunk_seconds = 3
    first = separate(mixture, RATE, method=unsplit)["source1"]
    assert torch.equal(stems_of(mixture)[0], first) != is_split
