import pytest
import torch

from lightning_sep import InputError, separate
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import WaveformPrior
from lightning_sep.methods.instglow import Glow, InstGlow
from lightning_sep.search import AnnealedLangevin, LatentSearch, MultiStartLangevin
from tests.signals import noise, snr, tone


class Gaussian(WaveformPrior):
    """White noise of a known deviation around a known waveform."""

    sample_rate, stft = 8000, Stft()

    def __init__(self, name, deviation, mean=0.0):
        self.sources, self.deviation, self.mean = (name,), deviation, mean

    def start(self, mixture):
        return torch.zeros_like(mixture)[:, None]

    def noisy_log_prob(self, waveforms, noise):
        scale = (self.deviation**2 + noise**2) ** 0.5
        return torch.distributions.Normal(self.mean, scale).log_prob(waveforms).sum(dim=-1)


def searched(priors, steps, sampler=MultiStartLangevin, **settings):
    return LatentSearch(steps, sampler(**settings)).separator([("", p) for p in priors])


@pytest.mark.parametrize(
    ("mixing", "settings"),
    [
        ("gaussian", {"sampler": AnnealedLangevin, "step_size": 0.03}),  # Euler's bias is O(step).
        ("gaussian", {"hard_constraint": False}),
        ("hard", {}),
    ],
)
def test_samples_have_the_mean_and_variance_of_the_gaussian_posterior(mixing, settings):
    deviations, means, last = torch.tensor([1.0, 0.5, 0.25]), torch.tensor([0.3, 0.0, -0.5]), 0.3
    priors = [Gaussian(*arguments) for arguments in zip("abc", deviations, means, strict=True)]
    mixture, steps = torch.tensor([[-1.0, 0.2, 2.0]]), 1200 if "step_size" in settings else 200
    method = searched(
        priors, steps, sigma_max=0.6, sigma_min=last, levels=2, samples=4000, **settings
    )
    samples = torch.cat(method.solve(mixture)[1], dim=1)

    variances = (deviations**2 + last**2)[:, None]
    total = variances.sum() + (last**2 if mixing == "gaussian" else 0)
    expected_mean = means[:, None] + variances / total * (mixture - means.sum())
    expected_variance = (variances - variances**2 / total).expand(-1, 3)
    torch.testing.assert_close(samples.mean(dim=0), expected_mean, atol=0.035, rtol=0)
    torch.testing.assert_close(samples.var(dim=0), expected_variance, atol=0, rtol=0.08)
    assert torch.allclose(samples.sum(dim=1), mixture, atol=1e-5) == (mixing == "hard")


def test_the_api_gives_the_posteriors_deviation_at_the_recordings_level():
    priors = [Gaussian(name, 0.05) for name in "ab"]
    method = searched(priors, 100, sigma_max=0.1, sigma_min=0.05, levels=2, samples=40)
    method.chunk_seconds = 0.1
    stems = separate(noise(2, 4000, level=2**0.5), 16_000, method=method)
    # Two equal Gaussians halve their variance. In mono at 8 kHz, the recording's RMS is 0.7.
    expected = 0.05 * 0.5**0.5 / 0.1
    assert stems.uncertainty["a"].shape == (4000,)
    assert stems.uncertainty["a"].mean() == pytest.approx(expected, rel=0.1)
    assert separate(noise(400), 8000, method="hpss").uncertainty is None


class EitherTone(Gaussian):
    """One of two tones, of which the first is far likelier."""

    def noisy_log_prob(self, waveforms, noise):
        misses = torch.stack([(waveforms - mean).square().sum(dim=-1) for mean in self.mean])
        return (torch.tensor([0, -30])[:, None, None] - misses / (2 * noise**2)).logsumexp(dim=0)


@pytest.mark.parametrize(
    ("settings", "lowest", "highest"),
    [({}, 0.2, 0.8), ({"starts": 8}, 0.9, 1), ({"swaps": 1}, 1, 1)],
)
def test_starts_and_swaps_escape_the_wrong_one_of_two_peaks(settings, lowest, highest):
    low, high = tone(400, 0.1), tone(1000, 0.1)
    priors = [EitherTone("a", 0, [low, high]), EitherTone("b", 0, [high, low])]
    settings = {
        "sigma_max": 0.01,
        "sigma_min": 0.005,
        "samples": 1,
        "resample_sigma": 0.005,
        **settings,
    }
    estimates = searched(priors, 200, **settings).estimate((low + high).expand(30, -1))
    right = sum(snr(sources[0], low) > 10 for sources in estimates) / 30
    assert lowest <= right <= highest


def test_a_given_start_shortens_the_search_and_settles_the_peak():
    low, high = tone(400, 0.1), tone(1000, 0.1)
    priors = [EitherTone("a", 0, [low, high]), EitherTone("b", 0, [high, low])]
    method = searched(
        priors, 50, sigma_max=0.02, sigma_min=0.005, guided_steps=30, guided_sigma=0.01
    )
    fractions = []
    method.estimate((low + high)[None], fractions.append)
    assert len(fractions) == 50

    for prior in priors:  # Each starts near its less likely tone.
        prior.start = lambda mixture, near=prior.mean[1]: 0.8 * near.expand_as(mixture)[:, None]
    fractions.clear()
    estimates = method.estimate((low + high).expand(10, -1), fractions.append)
    assert len(fractions) == 30
    assert all(snr(sources[0], high) > 10 for sources in estimates)


def test_priors_of_magnitudes_are_refused():
    glow = InstGlow(["a", "b"], n_fft=64, hop_length=32, flow=Glow(1, 4))
    with pytest.raises(InputError, match="use AdamSearch"):
        searched([glow], 1).estimate(noise(1, 500))
