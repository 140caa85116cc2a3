import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import get_window

from lightning_sep.audio.convert import resample, resample_blocks, to_mono
from lightning_sep.audio.masks import apply_masks, extend_masks, ratio_masks, resample_masks
from lightning_sep.audio.stft import Stft
from tests.signals import noise, snr, tone


@given(st.integers(1, 3000), st.integers(8, 600), st.floats(0.1, 0.5))
def test_the_stft_inverts_at_any_length(frames, window, hop_fraction):
    stft, samples = Stft(window, max(1, int(window * hop_fraction))), noise(2, frames)
    torch.testing.assert_close(stft.inverse(stft(samples), frames), samples)


def test_a_frame_is_the_fft_of_the_windowed_samples_around_it():
    samples = noise(1000)
    expected = np.fft.rfft(samples[160 - 32 : 160 + 32].numpy() * get_window("hann", 64))
    np.testing.assert_allclose(Stft(64, 16)(samples)[:, 10], expected, atol=1e-5)


def test_wiener_masks_are_fractions_of_power_and_an_empty_bin_is_even():
    masks = ratio_masks(torch.tensor([[[3.0, 0.0]], [[4.0, 0.0]]]), power=2)
    torch.testing.assert_close(masks, torch.tensor([[[9 / 25, 0.5]], [[16 / 25, 0.5]]]))


def masked_at(ratio, masks, stft, samples):
    full = stft.scaled(ratio)
    return apply_masks(resample_masks(masks, stft, full(samples), ratio), full, samples)


@given(st.sampled_from([0.4, 8 / 11, 1.0, 44.1 / 11, 96 / 11]), st.integers(1, 5000))
def test_masks_from_any_rate_give_stems_that_add_up(ratio, frames):
    stft, samples = Stft(128, 32), noise(2, frames)
    masks = ratio_masks(noise(3, stft.bins, 1 + int(frames / ratio) // 32).abs())
    torch.testing.assert_close(masked_at(ratio, masks, stft, samples).sum(dim=0), samples)


def test_a_mask_cuts_at_the_same_frequency_at_another_rate():
    stft, low, high = Stft(256, 64), tone(900, rate=44_100), tone(1200, rate=44_100)
    below = (torch.fft.rfftfreq(256, 1 / 8000) < 1050).float()[:, None].expand(-1, 126)
    stems = masked_at(44_100 / 8000, torch.stack([below, 1 - below]), stft, (low + high)[None])
    assert min(snr(stems[0, 0], low), snr(stems[1, 0], high)) > 25


def test_the_unseen_band_goes_to_the_source_that_fills_the_top_octave():
    top = torch.tensor([0.0, 0.0, 1.0, 1.0])[:, None]
    masks = extend_masks(torch.stack([top, 1 - top]), torch.ones(4, 1))
    assert masks[:, -1, 0].tolist() == pytest.approx([1, 0])


def test_a_resampled_tone_is_the_tone_at_the_new_rate():
    old, new = tone(440, rate=44_100), tone(440, rate=11_000)
    assert snr(resample(old, 44_100, 11_000)[200:-200], new[200:-200]) > 80
    assert snr(resample_blocks(old.split(999), 44_100, 11_000)[200:-200], new[200:-200]) > 80


def test_channels_in_opposite_phase_do_not_cancel():
    assert to_mono(torch.stack([tone(440), -tone(440)])).abs().equal(tone(440).abs())
