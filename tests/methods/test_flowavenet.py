from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning import Callback, Trainer
from scipy import signal
from scipy.stats import norm, truncnorm
from torch.utils.data import DataLoader

from experiments.papers.priors import analyse
from lightning_sep import load
from lightning_sep.core.checkpoints import load_module
from lightning_sep.data import Oscillators, StemFolders
from lightning_sep.data.oscillators import draw_waves
from lightning_sep.methods.flowavenet import (
    DistilledPosterior,
    FloWaveNet,
    FlowPosterior,
    SpectralFlow,
    WaveNetEncoder,
    WaveNetFlow,
)
from lightning_sep.methods.flowavenet.truncated import TruncatedNormal
from lightning_sep.methods.flowavenet.variants.distillation import Teacher
from lightning_sep.methods.instglow import Glow, InstGlow
from tests.runs import FEW_CHAINS, flags, last_checkpoint
from tests.search.test_langevin import Gaussian
from tests.signals import noise, read_stems, save, snr, tone
from tests.system.jobs import CONFIGS

SHAPES = {
    "sine": np.sin,
    "square": signal.square,
    "saw": signal.sawtooth,
    "triangle": lambda angle: signal.sawtooth(angle, 0.5),
}
SPECTRAL_FLOW = ("--config", CONFIGS / "flowavenet/spectral-flow.yaml")
SHORT = ("--data.valid_remixes", 1, "--data.valid_seconds", 0.05, "--data.crop_seconds", 0.05)


@given(st.sampled_from(list(SHAPES)), st.integers(0, 10**6))
def test_a_wave_is_scipys_at_a_whole_period_in_range(source, seed):
    wave = draw_waves([source], 1200, np.random.default_rng(seed))[0].numpy()
    period = next(n for n in range(2, 600) if np.array_equal(wave[n:], wave[:-n]))
    assert 26 <= 14_700 / period <= 1131
    turns = (np.arange(period) + np.arange(period)[:, None]) % period / period
    shapes = SHAPES[source](2 * np.pi * (turns + 1e-9))
    gain = np.linalg.norm(wave[:period]) / np.linalg.norm(shapes[0])
    assert 0.8 <= gain <= 1
    assert np.abs(gain * shapes - wave[:period]).max(axis=1).min() < 1e-5


def test_a_mixture_is_the_mean_of_its_waves_and_the_splits_differ():
    test, again, valid = (Oscillators().tracks(s)[0].load() for s in ("test", "test", "valid"))
    assert test.mixture.equal(again.mixture)
    assert not test.mixture[:, :100].equal(valid.mixture[:, :100])
    torch.testing.assert_close(sum(test.references.values()), test.mixture)
    assert 0.2 <= test.references["square"].abs().max() <= 0.25


@given(st.floats(-1, 1), st.floats(0.05, 3))
def test_the_truncated_normal_is_scipys(centre, scale):
    ours = TruncatedNormal(torch.full((4000,), centre), torch.tensor(scale), 1.0)
    theirs = truncnorm((-1 - centre) / scale, (1 - centre) / scale, centre, scale)
    assert ours.mean()[0] == pytest.approx(theirs.mean(), abs=1e-4)
    assert ours.entropy()[0] == pytest.approx(theirs.entropy(), abs=1e-4)
    assert theirs.cdf(ours.rsample().sort().values) == pytest.approx(
        np.linspace(0, 1, 4000), abs=0.04
    )


def test_a_new_flow_is_a_normal_density_in_the_units_of_its_samples():
    solos = noise(2, 1, 64)
    expected = norm(0, 0.1).logpdf(solos).sum(axis=-1)
    flow = FloWaveNet(["a"], flow=WaveNetFlow(4, 2, [1], 1)).eval()
    assert flow.log_prob(solos).detach().numpy() == pytest.approx(expected, rel=1e-4)


def test_each_level_keeps_the_copy_that_was_tuned_at_it(command):
    small = ["--config", CONFIGS / "flowavenet/paper.yaml", *SHORT, "--data.batch_size", 1]
    small += ["--model.flow", "{n_blocks: 1, n_flows: 1, dilations: [1]}"]
    small += ["--model.sigmas", "[0.001,0.01,0.1]", "--model.steps", 2]
    small += ["--model.fine_tuning_steps", 1]
    small += ["--trainer.limit_val_batches", 0, "--trainer.val_check_interval", 1]
    modules = []
    for steps in (2, 3, 4):
        command("fit", *small, "--trainer.max_steps", steps, "--trainer.default_root_dir", "run")
        modules.append(load_module(Path("run/checkpoints/last.ckpt"))[0])
    solos = noise(1, 4, 64)
    scores = [modules[-1].noisy_log_prob(solos, level) for level in (0.001, 0.012, 0.5)]
    for stage, score in zip(modules, scores, strict=True):
        assert stage.noisy_log_prob(solos, 1.0).equal(score)
    assert not scores[0].equal(scores[1])


def test_the_logged_nll_is_the_negative_log_density_of_the_noisy_solos():
    flow, solos = (
        FloWaveNet(["a"], flow=WaveNetFlow(1, 2, [1], 1), sigmas=[0.05]),
        noise(8, 1, 4000),
    )
    # A new flow is N(0, 0.1^2), and its input has a variance of 0.1^2 + 0.05^2.
    expected = np.log(0.1 * np.sqrt(2 * np.pi)) + (0.1**2 + 0.05**2) / (2 * 0.1**2)
    nll = flow.eval().loss_terms({"solos": solos})["nll/a"]
    assert nll.item() == pytest.approx(expected, abs=0.02)


def test_no_weights_are_the_best_before_every_sigma_has_its_flow(command):
    argv = ["fit", "--config", CONFIGS / "flowavenet/paper.yaml", *SHORT, "--data.batch_size", 1]
    argv += ["--model.flow", "{n_blocks: 1, n_flows: 1, dilations: [1]}", "--search.steps", 1]
    argv += ["--model.sigmas", "[0.01,0.1]", "--model.steps", 2, "--trainer.val_check_interval", 1]
    steps = []
    for max_steps in (2, 3):
        command(*argv, "--trainer.max_steps", max_steps, "--trainer.default_root_dir", "run")
        best = last_checkpoint("run")["lightning_sep"]["best"]
        steps.append(best and best["step"])
    assert steps == [None, 3]


def learning_rates(module, max_steps, checkpoint=None):
    """Train, save `last.ckpt`, and return each step's learning rate relative to the module's."""
    rates = []

    class Watcher(Callback):
        def on_before_optimizer_step(self, trainer, module, optimizer):
            rates.append(optimizer.param_groups[0]["lr"] / module.learning_rate)

    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(max_steps=max_steps, limit_val_batches=0, callbacks=[Watcher()], **quiet)
    batch = {"solos": noise(2, 2, 16), "mixtures": noise(2, 16)}
    trainer.fit(module, DataLoader([batch] * 9, batch_size=None), ckpt_path=checkpoint)
    trainer.save_checkpoint("last.ckpt")
    return rates


@pytest.mark.parametrize("variant", [SpectralFlow, DistilledPosterior])
def test_a_finished_run_that_is_given_more_steps_follows_the_longer_schedule(variant):
    priors = {"sources": ["a", "b"], "flow": WaveNetFlow(1, 2, [1], 1)}
    settings = priors
    if variant is DistilledPosterior:
        settings = {"priors": priors, "encoder": WaveNetEncoder(2, [1])}

    def expected(steps, length):  # A warm-up of 20 steps, and a decay over the second half.
        return pytest.approx([(n + 1) / 20 * min(1, 2 * (1 - n / length)) for n in steps])

    assert learning_rates(variant(**settings, steps=4), 3) == expected(range(3), 4)
    learning_rates(variant(**settings, steps=4), 4, "last.ckpt")
    # The first resumed step has the learning rate that the checkpoint stored.
    _, *resumed = learning_rates(variant(**settings, steps=4), 8, "last.ckpt")
    assert resumed == expected(range(5, 8), 8)


def test_the_elbo_of_gaussian_priors_has_its_closed_form():
    """A new flow is N(0, 0.1^2)."""
    settings = {"sources": ["a", "b"], "flow": WaveNetFlow(1, 2, [1], 1), "sigmas": [0.1]}
    posterior = FlowPosterior(settings, encoder=WaveNetEncoder(2, [1]), sigma=0.1).eval()
    mixtures, variance = noise(4, 8000), (0.1 * np.exp(-0.35)) ** 2  # q starts as N(0, variance).
    terms = posterior.loss_terms({"mixtures": mixtures})
    divergence = 2 * (np.log(0.1 / variance**0.5) + variance / 0.02 - 0.5)
    mixing = (mixtures.square().mean() + 2 * variance) / 0.02 + np.log(0.1 * np.sqrt(2 * np.pi))
    assert terms["kl"].item() == pytest.approx(divergence, abs=0.01)
    assert terms["mixing"].item() == pytest.approx(float(mixing), abs=0.02)


def test_priors_and_their_posterior_need_no_files_and_separate_a_wav(command):
    fit = ["fit", *SHORT, "--model.steps", 3, "--trainer.val_check_interval", 3]
    search = ["--search.steps", 2, *flags(FEW_CHAINS | {"guided_steps": 2}, "search.optimizer.")]
    assert (
        command(*fit[:1], *SPECTRAL_FLOW, *fit[1:], *search, "--trainer.default_root_dir", "a").code
        == 0
    )
    Path("a/checkpoints/last.ckpt").rename("priors.ckpt")
    posterior = [
        "--config",
        CONFIGS / "flowavenet/distilled-posterior.yaml",
        "--model.priors",
        "priors.ckpt",
    ]
    posterior += ["--model.distillation_steps", 2, "--model.teacher_mixtures", 4]
    posterior += ["--model.teacher_steps", 2]
    assert command(*fit[:1], *posterior, *fit[1:], "--trainer.default_root_dir", "b").code == 0
    Path("b/checkpoints/last.ckpt").rename("posterior.ckpt")

    mixture = Oscillators(test_seconds=0.1).tracks("test")[0].load().mixture
    save(Path("waves.wav"), mixture, 14_700)
    priors = load_module(Path("priors.ckpt"))[0].state_dict()
    stems = []
    for names in (["priors"], ["priors", "posterior"], ["posterior"]):
        if names == ["posterior"]:
            Path("priors.ckpt").unlink()
        argv = [arg for name in names for arg in ("--checkpoint", f"{name}.ckpt")]
        assert command("separate", "waves.wav", "-o", "out", "--overwrite", *argv).code == 0
        stems.append(read_stems(Path("out/waves")))
    assert all(snr(*pair) < 40 for pair in combinations(stems, 2)), "a checkpoint has no effect"
    assert Path("out/waves/triangle.wav").exists()
    frozen = load(checkpoint="posterior.ckpt").priors.state_dict()
    assert all(frozen[key].equal(weights) for key, weights in priors.items())


def test_the_teacher_remixes_the_sources_of_its_first_mixtures_and_survives_a_restart():
    tones = torch.stack([tone(400, 0.05), tone(1000, 0.05)])
    priors = Gaussian("a", 0.01, tones)
    priors.sources, priors.start = ("a", "b"), lambda mixture: torch.zeros(len(mixture), 2, 400)
    first, resumed = Teacher(n_mixtures=2, steps=20), Teacher(n_mixtures=2, steps=20)
    first(priors, tones.sum(dim=0).expand(2, -1))
    resumed.load_state_dict(first.state_dict())
    for sources in resumed(priors, noise(5, 400)):
        assert snr(sources, tones) > 20


@pytest.mark.parametrize("domain", ["waveforms", "magnitudes"])
def test_the_analyses_are_drawn_for_either_type_of_prior(dataset, domain, monkeypatch):
    monkeypatch.setattr("experiments.papers.priors.TUNING_STEPS", 1)
    names, data = ["hum", "hiss"], StemFolders(dataset, batch_size=1, crop_seconds=0.1)
    prior = InstGlow(names, 8000, n_fft=64, hop_length=32, flow=Glow(1, 4))
    if domain == "waveforms":
        prior = FloWaveNet(names, 8000, flow=WaveNetFlow(1, 2, [1], 1))
    prior.loss_terms(data.training_batches(8000, names)[0])  # ActNorm sees its first batch.
    zeros, _, white, *_ = analyse(prior.eval(), data, Path("a.png"))[
        "Log-likelihood of other inputs"
    ]
    assert zeros["hum"] > white["hum"]
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
