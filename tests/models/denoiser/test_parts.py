"""The denoiser's first pass, its features and its subtraction of tones, against maths."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.audio.read import from_samples
from lightning_sep.models.denoiser import first_pass
from lightning_sep.models.denoiser.features import QUANTILES, Features, profile_of
from lightning_sep.models.denoiser.tones import subtract_tones
from lightning_sep.nn.bands import band_powers, power_of, stft_at, to_bands, to_bins
from lightning_sep.nn.local_features import harmonic_combs
from lightning_sep.nn.log_error import masking_loss
from tests.signals import noise, snr, tone

STFT = stft_at(8000)


def test_the_profile_of_white_noise_is_that_of_an_exponential_distribution():
    profile = first_pass.recording_profile(from_samples(noise(160_000, level=1), 8000))
    mean = 3 / 8 * STFT.n_fft  # The energy of a Hann window.
    expected = [*(-math.log(1 - quantile) for quantile in QUANTILES), 2]
    assert (profile[0, :, 5:120].mean(dim=1) / mean).tolist() == pytest.approx(expected, rel=0.05)


def test_the_first_pass_holds_few_frames_from_all_of_a_long_recording(monkeypatch):
    held = []
    monkeypatch.setattr(first_pass, "MAX_FRAMES", 100)
    monkeypatch.setattr(first_pass, "profile_of", lambda power: held.append(power) or power)
    rising = tone(1000, 60) * torch.linspace(1, 2, 480_000)
    first_pass.recording_profile(from_samples(rising, 8000))
    amplitudes = held[0][0, 80].sqrt() / held[0][0, 80, 0].sqrt()
    assert 50 <= len(amplitudes) <= 100
    torch.testing.assert_close(amplitudes, torch.linspace(1, 2, len(amplitudes)), atol=0.02, rtol=0)


@given(st.integers(0, 5000))
def test_pauses_do_not_lower_the_profile_of_the_loudest_sound(pause):
    power = torch.cat([torch.full((1, 1, 10), 7.0), torch.full((1, 1, pause), 1e-6)], dim=-1)
    assert profile_of(power)[0, -1, 0] == pytest.approx(7, rel=1e-3)


@given(st.integers(1, 3000), st.floats(-4, 4))
def test_features_are_finite_and_free_of_the_level_at_any_length(n_samples, log_gain):
    def features(samples):
        powers = band_powers(samples, STFT(samples), STFT)[0]
        return Features.of(powers, profile_of(powers[0]))

    plain, scaled = (features(gain * noise(1, 1, n_samples)) for gain in (1, 10**log_gain))
    torch.testing.assert_close(scaled.bins, plain.bins, atol=0.01, rtol=0)
    torch.testing.assert_close(scaled.profile, plain.profile, atol=0.01, rtol=0)


@pytest.mark.parametrize("f0_hz", [100, 150, 250])
def test_the_comb_predicts_a_missing_harmonic(f0_hz):
    samples = sum(tone(k * f0_hz) for k in range(1, 1600 // f0_hz) if k != 3) + noise(8000) / 10
    level = to_bands(power_of(STFT(samples[None]))).log() / 2
    combs = harmonic_combs(level, (level - level.median()) / 2)[0, :, :, 25]
    assert (combs[:, round(3 * f0_hz / 12.5)] > 1).all()
    assert (combs[:, round(3.5 * f0_hz / 12.5)] < -1).all()


@given(st.floats(40, 1500))
def test_a_steady_tone_is_subtracted_from_under_a_sound_in_its_own_bins(hz):
    sound = tone(hz + 6, 4) * (tone(1.25, 4) > 0.1)
    spectrum, hum = STFT(sound + tone(hz, 4)), STFT(tone(hz, 4))
    logits = (power_of(STFT(sound)) + 1e-4).log() - (power_of(hum) + 0.1).log()
    masked = STFT.inverse(spectrum * logits.sigmoid(), 32_000)
    subtract_tones(spectrum, logits)
    assert snr(STFT.inverse(spectrum * logits.sigmoid(), 32_000), sound) > snr(masked, sound) + 8


def test_noise_that_is_no_tone_is_left_to_the_mask():
    spectrum = STFT(noise(32_000))
    changed, logits = spectrum.clone(), torch.full(spectrum.shape, -3.0)
    subtract_tones(changed, logits)
    assert power_of(changed - spectrum).sum() < 1e-3 * power_of(spectrum).sum()
    assert logits.mean() < -2.99


@given(st.integers(0, 99))
def test_the_loss_of_white_sources_is_the_log_of_the_masked_spectras_error(seed):
    targets = STFT(noise(1, 2, 16_000, seed=seed))[:, :, :128]
    mixture = targets.sum(dim=1, keepdim=True)
    masks = noise(1, 2, *mixture.shape[2:], seed=seed, level=2).sigmoid()
    errors = power_of(to_bins(masks, 128) * mixture - targets).sum(dim=(2, 3))
    loss = masking_loss(masks, mixture, targets, power_of(mixture))
    torch.testing.assert_close(loss, (errors / power_of(mixture).sum()).log10(), atol=0.01, rtol=0)
