"""The extractor with its shipped weights, on sounds that the tests make."""

import pytest
import torch

from lightning_sep import InputError, separate
from lightning_sep.audio.convert import rms
from lightning_sep.audio.read import from_samples
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.models import local
from lightning_sep.models.extractor import Extractor, Prompt
from lightning_sep.models.extractor import extractor as extracting
from tests.signals import band, bursts, calls, noise, snr, tone

RATE = 8000
BIRD, FROG, HISS = calls(2500, RATE, 3), calls(600, RATE, 3).roll(900), noise(3 * RATE) / 2


def clip(samples, rate=RATE):
    return Prompt(from_samples(samples, rate))


def extract(mixture, rate=RATE, **prompts):
    audio = from_samples(mixture, rate)
    extractor = Extractor(prompts).for_recording(audio)
    stems = torch.cat(list(stream_stems(extractor, audio)), dim=-1)
    return dict(zip(extractor.sources, stems.squeeze(1), strict=True))


def test_each_name_gets_the_sound_of_its_example_and_the_stems_add_up():
    mixture = BIRD + FROG + HISS
    stems = extract(mixture, frog=[clip(calls(620, RATE))], bird=[clip(calls(2450, RATE))])
    assert min(snr(stems["bird"], BIRD), snr(stems["frog"], FROG), snr(stems["rest"], HISS)) > 8
    assert snr(sum(stems.values()), mixture) > 100


def test_a_box_means_the_sound_that_stands_out_in_it_and_not_the_background():
    bird = BIRD / 2 * (tone(0.5, 3) > 0)
    mixture = bird + FROG + HISS
    box = Prompt(from_samples(mixture, RATE), 0, 0.9, 1800, 2700)
    stem = extract(mixture, bird=[box])["bird"]
    assert snr(stem[2 * RATE :], bird[2 * RATE :]) > 6
    assert rms(stem[RATE + 800 : 2 * RATE - 800]) < rms(HISS) / 18


def test_a_stretch_without_the_sound_settles_an_example_with_a_fainter_second_sound():
    both, mixture = clip(calls(2500, RATE) + 0.3 * calls(600, RATE).roll(500)), BIRD + FROG
    not_frog = Prompt(from_samples(calls(600, RATE), RATE), is_present=False)
    before = snr(extract(mixture, bird=[both])["bird"], BIRD)
    assert snr(extract(mixture, bird=[both, not_frog])["bird"], BIRD) > max(8, before + 3)


def test_little_is_left_of_a_recording_without_the_sound():
    mixture = bursts(3) + band(100, 900, 3)
    assert rms(extract(mixture, bird=[clip(calls(2500, RATE))])["bird"]) < rms(mixture) / 18


@pytest.mark.parametrize(
    ("rate", "hz", "clip_rate"), [(44_100, 3000, 16_000), (96_000, 30_000, 192_000)]
)
def test_a_clip_of_another_rate_finds_a_sound_in_one_channel_of_two(rate, hz, clip_rate):
    bird = torch.stack([torch.zeros(rate), calls(hz, rate, 1)])
    stems = extract(bird + noise(2, rate), rate, bird=[clip(calls(hz, clip_rate, 1), clip_rate)])
    assert snr(stems["bird"], bird) > 6


def test_the_levels_of_the_recording_and_the_example_change_nothing():
    plain = extract(BIRD + HISS, bird=[clip(BIRD + HISS / 10)])["bird"]
    scaled = extract(1e4 * (BIRD + HISS), bird=[clip(1e-3 * (BIRD + HISS / 10))])["bird"]
    assert snr(scaled / 1e4, plain) > 50


def test_the_joins_of_chunks_change_nothing(monkeypatch):
    mixture = calls(2500, RATE, 20) * (tone(0.2, 20) > 0) + noise(20 * RATE)
    whole = extract(mixture, bird=[clip(BIRD)])["bird"]
    monkeypatch.setattr(local, "MAX_BLOCKS", 20)
    joined = extract(mixture, bird=[clip(BIRD)])["bird"]
    assert not torch.equal(joined, whole)
    assert snr(joined, whole) > 35


@pytest.mark.parametrize("n_samples", [2, 300])
def test_a_few_samples_and_a_few_of_an_example_give_finite_stems(n_samples):
    stems = extract(noise(n_samples), click=[clip(noise(n_samples, seed=1))])
    assert snr(stems["click"] + stems["rest"], noise(n_samples)) > 100


def stem_at(quality, mixture, example):
    return separate(mixture, RATE, like={"bird": (example, RATE)}, quality=quality)["bird"]


def test_regrouping_tells_two_similar_callers_apart_in_a_short_recording():
    mixture, example = BIRD + calls(2100, RATE, 3).roll(900), calls(2500, RATE)
    fast, best = (snr(stem_at(quality, mixture, example), BIRD) for quality in ("fast", "best"))
    assert best > fast + 3


def test_the_post_filter_helps_a_faint_steady_sound_under_louder_calls(monkeypatch):
    wind = band(300, 3000, 5) / 3
    example, sound = wind.split([2 * RATE, 3 * RATE])
    mixture = sound + 3 * (BIRD + FROG)
    filtered = snr(stem_at("best", mixture, example), sound)
    monkeypatch.setattr(extracting, "FILTERED_WEIGHT", 0)
    assert filtered > snr(stem_at("best", mixture, example), sound) + 0.15


def test_regrouping_leaves_a_long_recording_alone_and_an_absent_sound_absent():
    long = calls(2500, RATE, 13) + noise(13 * RATE)
    assert torch.equal(stem_at("best", long, BIRD), stem_at("fast", long, BIRD))
    others = bursts(3) + band(100, 900, 3)
    assert rms(stem_at("best", others, BIRD)) < rms(others) / 8
    with pytest.raises(InputError, match="quality: there is no 'bets'"):
        stem_at("bets", others, BIRD)


@pytest.mark.parametrize("example", [noise(2), BIRD])
@pytest.mark.parametrize(
    "mixture", [noise(2), noise(300), 0 * BIRD, BIRD, torch.stack([BIRD + FROG, -BIRD - FROG])]
)
def test_regrouping_takes_a_few_samples_silence_and_inverted_channels(mixture, example):
    stem = stem_at("best", mixture, example)
    assert stem.shape == mixture.shape
    assert stem.norm() <= 1.01 * mixture.norm()
