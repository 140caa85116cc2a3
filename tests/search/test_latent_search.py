import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning import Trainer
from scipy.special import kl_div

from lightning_sep import InputError, load
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import SourcePrior
from lightning_sep.data import StemFolders
from lightning_sep.methods.instglow import Glow, InstGlow
from lightning_sep.nn.flows import normal_log_prob
from lightning_sep.search import AdamSearch, GeneralizedKL, LatentSearch, SquaredError
from tests.signals import bursts, noise, snr, tone


class WhiteNoise(SourcePrior):
    """A Gaussian waveform of a known deviation."""

    sample_rate, stft = 8000, Stft()

    def __init__(self, name, deviation):
        self.sources, self.deviation = (name,), deviation

    def start(self, mixture):
        return torch.zeros(len(mixture), 1, mixture.shape[-1])

    def decode(self, latent):
        return self.deviation * latent

    def log_prob(self, latent):
        return normal_log_prob(latent[:, :, None])


PRIORS = [("a.ckpt", WhiteNoise("loud", 2.0)), ("b.ckpt", WhiteNoise("soft", 1.0))]


def test_map_with_gaussian_priors_is_the_wiener_filter():
    mixture = noise(2, 50, level=1)
    search = LatentSearch(400, AdamSearch(0.05), SquaredError(sigma=0.5), prior_weight=1)
    expected = mixture[:, None] * torch.tensor([[4.0], [1.0]]) / (4 + 1 + 0.25)
    with torch.inference_mode():
        estimates = search.separator(PRIORS).estimate(mixture.clone())
    torch.testing.assert_close(estimates, expected, atol=1e-3, rtol=0)


class LowHum(WhiteNoise):
    """A user's prior, which is no Method. It knows only that its source is steady and low."""

    def decode(self, latent):
        spectrum = self.deviation * (-torch.arange(self.stft.bins) / 50).exp()
        return spectrum[:, None].expand(1, 1, -1, self.stft(latent).shape[-1])


def test_the_default_separator_improves_the_rest_of_any_prior():
    sources = torch.stack([tone(300, 2), bursts(2)])
    separator = LatentSearch(steps=0).separator([("", LowHum("hum", 100.0))])
    problem, latents = separator.solve(mixture := sources.sum(dim=0, keepdim=True))

    def score(estimates):
        masked = ratio_masks(estimates[0]) * separator.stft(mixture)
        return snr(separator.stft.inverse(masked, mixture.shape[-1]), sources)

    assert score(separator.estimate(mixture)) > score(problem.decode(latents)) + 3


def test_mle_explains_the_whole_mixture():
    mixture = noise(1, 50, level=1)
    search = LatentSearch(400, AdamSearch(0.05), SquaredError())
    torch.testing.assert_close(search.separator(PRIORS).estimate(mixture).sum(dim=1), mixture)


@given(st.floats(0.01, 10), st.floats(0.01, 10), st.floats(0.01, 10))
def test_the_generalized_kl_is_scipys(first, second, mixture):
    estimates, observed = torch.tensor([[first, second]]), torch.tensor([mixture])
    for power, total in ((1, first + second), (2, (first**2 + second**2) ** 0.5)):
        assert GeneralizedKL(power)(estimates, observed) == pytest.approx(
            kl_div(mixture, total), abs=1e-4
        )


def small_glow(*sources, **settings):
    return InstGlow(sources, **{"n_fft": 64, "hop_length": 32, "flow": Glow(1, 4)} | settings)


def test_the_source_term_of_map_is_the_flows_likelihood():
    glow = small_glow("a", "b")
    glow.negative_log_likelihood(noise(4, 2, 1000))
    start = glow.eval().start(noise(1, 1000))
    assert not start.any()
    latent = torch.randn_like(start)
    expected = glow.flow.log_prob(glow.flow.inverse(latent)[0])
    torch.testing.assert_close(glow.log_likelihood(latent), expected, rtol=1e-4, atol=0)


@pytest.mark.parametrize("loop", ["validate", "test", "predict"])
def test_the_search_has_gradients_in_every_loop_and_leaves_the_weights_alone(dataset, loop):
    glow, losses = small_glow("hum", "hiss"), []
    glow.negative_log_likelihood(noise(4, 2, 1000))  # ActNorm sees its first batch.

    class Watched(GeneralizedKL):
        def __call__(self, estimates, mixture):
            losses.append(super().__call__(estimates, mixture).sum())
            return losses[-1]

    trainer = Trainer(callbacks=[LatentSearch(5, loss=Watched())], logger=False)
    getattr(trainer, loop)(glow, StemFolders(dataset, valid_remixes=1, valid_seconds=0.5))
    assert losses[4] < losses[0]
    assert all(weights.grad is None for weights in glow.parameters())


def saved(path, module, root):
    """Train from Python, with no config."""
    search = LatentSearch(3, AdamSearch(0.5), SquaredError())
    trainer = Trainer(max_steps=1, callbacks=[search], logger=False, enable_checkpointing=False)
    trainer.fit(module, StemFolders(root, batch_size=1, valid_remixes=1, valid_seconds=0.1))
    trainer.save_checkpoint(path)
    return path


def test_priors_trained_separately_are_searched_together_with_the_saved_search(dataset):
    paths = [saved(f"{name}.ckpt", small_glow(name), dataset) for name in ("hum", "hiss")]
    separator = load(checkpoint=paths)
    assert separator.sources == ("hum", "hiss")
    assert (separator.search.optimizer, separator.search.loss) == (AdamSearch(0.5), SquaredError())
    assert separator.estimate(noise(1, 640)).shape == (1, 2, 33, 21)
    assert load(checkpoint=paths[0]).sources == ("hum", "rest")
    assert load(checkpoint=paths, rest=True).sources == ("hum", "hiss", "rest")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: small_glow("Hum"), "repeats the source Hum of a.ckpt"),
        (lambda: small_glow("hiss", sample_rate=8000), "8000 Hz.*a.ckpt at 22050 Hz"),
        (lambda: small_glow("hiss", hop_length=16), "hop_length 16.*hop_length 32"),
        (lambda: load("nmf"), "holds no priors"),
    ],
)
def test_priors_that_are_incompatible_are_refused(other, cause):
    with pytest.raises(InputError, match=f"b.ckpt: .*{cause}"):
        LatentSearch().separator([("a.ckpt", small_glow("hum")), ("b.ckpt", other())])


def test_a_checkpoint_from_a_newer_release_is_refused(dataset):
    checkpoint = torch.load(saved("a.ckpt", small_glow("hum"), dataset), weights_only=True)
    checkpoint["lightning_sep"]["format_version"] += 1
    torch.save(checkpoint, "a.ckpt")
    with pytest.raises(InputError, match="newer lightning-sep"):
        load(checkpoint="a.ckpt")
