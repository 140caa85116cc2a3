import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.search import MaskSearch
from lightning_sep.search.mask_search import filtered
from tests.search.test_langevin import Gaussian, searched
from tests.signals import RATE, noise, snr, tone

LOW, HIGH = tone(300, 0.25), tone(1900, 0.25)


class TwoModes(Gaussian):
    """A narrow mode at the right tone, and a broad one at the wrong tone."""

    def __init__(self, name, right, wrong):
        super().__init__(name, 0)
        self.modes = Gaussian(name, 0.01, right), Gaussian(name, 0.1, wrong)

    def noisy_log_prob(self, waveforms, noise):
        return torch.logaddexp(*(mode.noisy_log_prob(waveforms, noise) for mode in self.modes))


@pytest.mark.parametrize("n_fft", [256, 255])
def test_a_filter_scales_each_tone_by_its_gain_and_does_not_delay_it(n_fft):
    gains = torch.where(torch.fft.rfftfreq(n_fft, 1 / RATE) < 1000, 0.8, 0.3)
    middle = slice(n_fft, -n_fft)
    assert snr(filtered(LOW + HIGH, gains, n_fft)[middle], (0.8 * LOW + 0.3 * HIGH)[middle]) > 70


def test_gaussian_priors_give_the_wiener_filter():
    deviations, sigma, mixture = torch.tensor([0.1, 0.05, 0.02]), 0.01, noise(1, 4000)
    priors = [Gaussian(*arguments) for arguments in zip("abc", deviations, strict=True)]
    method = searched(priors, 150, MaskSearch, sigmas=[sigma], learning_rate=0.05, swaps=0)
    variances = deviations**2 + sigma**2
    expected = (variances / variances.sum())[:, None] * mixture
    assert snr(method.estimate(mixture)[0], expected) > 25


@pytest.mark.parametrize(("swaps", "expected"), [(0, (HIGH, LOW)), (1, (LOW, HIGH))])
def test_a_swap_leaves_the_mode_that_the_gradient_finds(swaps, expected):
    priors = TwoModes("low", LOW, HIGH), TwoModes("high", HIGH, LOW)
    method = searched(priors, 40, MaskSearch, sigmas=[0.01], swaps=swaps)
    assert snr(method.estimate((LOW + HIGH)[None])[0], torch.stack(expected)) > 20


@settings(max_examples=15)
@given(st.integers(1, 3000), st.integers(2, 4), st.integers(0, 4), st.integers(0, 6))
def test_every_sample_adds_up_to_the_mixture(length, count, steps, swaps):
    priors = [Gaussian(f"source{index}", 0.02 * (index + 1)) for index in range(count)]
    method = searched(priors, steps, MaskSearch, sigmas=[0.1, 0.01], swaps=swaps, samples=2)
    mixture = noise(1, length)
    sums = torch.cat(method.solve(mixture)[1], dim=1).sum(dim=1)
    torch.testing.assert_close(sums, mixture.expand(2, -1), atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    "setting", [{"sigmas": []}, {"sigmas": [0.1, 0]}, {"swaps": -1}, {"samples": 0}]
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        MaskSearch(**setting)
