import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError, separate
from lightning_sep.methods.diffusion import DiffusionPriors, DiffusionUNet
from lightning_sep.methods.diffusion.network import HarmonicCombs
from lightning_sep.nn.bands import power_of, to_bands
from tests.runs import flags, quick
from tests.signals import RATE, hum_and_hiss, noise, snr

SMALL = {"sample_rate": RATE, "n_fft": 128, "hop_length": 64}
NETWORK = {"channels": 8, "coarse_channels": 8, "full_band_channels": 8, "n_stages": 1}


def priors(*sources, **settings):
    return DiffusionPriors(sources, network=DiffusionUNet(**NETWORK), **SMALL | settings)


@given(st.integers(1, 3000), st.sampled_from([64, 250, 1024]))
def test_decoding_a_latent_keeps_each_bands_power_at_any_size(length, n_fft):
    module, samples = priors("a", n_fft=n_fft, hop_length=n_fft // 4), noise(1, 1, length)
    latent = module.encode(samples)
    expected = to_bands(power_of(module.stft(samples)))
    torch.testing.assert_close(
        to_bands(module.decode(latent).square()), expected, atol=1e-6, rtol=1e-3
    )
    mean, variance = module.denoise(latent, 0.5)
    assert mean.shape == variance.shape == latent.shape


def test_a_sources_prior_learns_nothing_from_another_sources_solos():
    module, gradients = priors("a", "b"), []
    for seed in (1, 2):
        module.zero_grad()
        torch.manual_seed(0)
        solos = torch.stack([noise(2, 640), noise(2, 640, seed=seed)], dim=1)
        sum(module.loss_terms({"solos": solos}).values()).backward()
        gradients.append([network.head.weight.grad.clone() for network in module.networks])
    assert gradients[0][0].equal(gradients[1][0])
    assert not gradients[0][1].equal(gradients[1][1])


def test_training_finds_the_posterior_mean_and_variance_of_gaussian_latents():
    module = priors("a", sigma_min=0.4, sigma_max=0.4)
    module.encode = lambda solos: 1 + 0.3 * torch.randn(4, 1, 65, 16)
    optimizer = torch.optim.Adam(module.parameters(), 0.01)
    for _ in range(120):
        optimizer.zero_grad()
        sum(module.loss_terms({"solos": None}).values()).backward()
        optimizer.step()
    noisy, gain = 1 + 0.5 * torch.randn(4, 1, 65, 16), 0.3**2 / 0.5**2
    mean, variance = module.denoise(noisy, 0.4)
    assert snr(mean.detach() - 1, gain * (noisy - 1)) > 12
    assert variance.mean().item() == pytest.approx(gain * 0.4**2, rel=0.1)


def test_the_combs_predict_a_harmonic_that_is_missing():
    spectrum = torch.zeros(1, 128, 3)
    spectrum[:, [20, 40, 80, 100, 120]] = 5
    predicted = HarmonicCombs(128, 10.0)(spectrum)[0, 0, :, 1]
    assert predicted[60] > 1 > 0 > predicted[[50, 70]].max()


def test_priors_from_separate_runs_separate_together_with_a_spread(command, dataset):
    settings = SMALL | {f"network.{key}": value for key, value in NETWORK.items()}
    settings |= {"steps": 60, "learning_rate": 0.02}
    for source in ("hum", "hiss"):
        own = {"data.sources": f"[{source}]", "data.crops": "solo", "trainer.max_steps": 60}
        own |= {"search.steps": 8, "trainer.default_root_dir": source}
        argv = *quick("diffusion/cpu", dataset), *flags(settings, "model."), *flags(own)
        assert command("fit", *argv).code == 0
    sources = hum_and_hiss(1.0, seed=9)
    checkpoints = [f"{source}/checkpoints/last.ckpt" for source in sources]
    stems = separate(sum(sources.values()), RATE, checkpoint=checkpoints)
    for name, true in sources.items():
        assert snr(stems[name], true) > snr(sum(sources.values()) / 2, true) + 6
        assert 0 < stems.uncertainty[name].mean() < true.std()


@pytest.mark.parametrize("setting", [{"sigma_max": 0.1}, {"mixing_exponent": 1.0}])
def test_a_setting_out_of_range_is_refused_by_name(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))}: "):
        priors("a", **setting)
