"""What every paper's own model must do, as its `paper.yaml` and `small.yaml` build it."""

from fnmatch import fnmatch

import pytest
import torch
import yaml
from lightning import Callback, Trainer
from omegaconf import OmegaConf
from torch.utils.data import DataLoader

from lightning_sep import separate
from lightning_sep.audio.convert import level_gain
from lightning_sep.core.config_files import flatten
from lightning_sep.core.registry import method_classes
from lightning_sep.methods.dap import DAP, UNet
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.ddsp import Decoder, TCNEncoder
from lightning_sep.methods.flowavenet import WaveNetFlow
from lightning_sep.methods.instglow import Glow
from lightning_sep.methods.ssgan import Critic, Generator
from lightning_sep.search import LatentSearch
from lightning_sep.storage.specs import find_class
from tests.signals import hum_and_hiss, noise, snr, tone
from tests.system.jobs import CONFIGS

RECIPES = {
    **{name: (f"{name}/paper", f"{name}/small") for name in ("instglow", "ssgan", "ddsp")},
    "flowavenet": ("flowavenet/paper", "flowavenet/small"),
    "flow-posterior": ("flowavenet/elbo", "flowavenet/elbo-small"),
    "dap-paper": ("dap/paper", "dap/small"),
}
SIZES = """model.*.widths model.*.*_channels model.*.hidden_size model.*.n_filters
    model.*.n_harmonics model.*.n_noise_bands
    model.*.n_blocks model.*.n_flows model.*.n_layers model.*.dilations
    model.sample_rate model.n_fft model.hop_length model.magnitude_scale
    data.batch_size model.decoder_batch_size
    trainer.max_steps trainer.val_check_interval model.steps model.fine_tuning_steps
    model.epoch_steps model.dynamic_from model.dynamic_until model.loss.binary_from search.steps"""
"""What a `small.yaml` may lower: widths, depths, the rate and its STFT, the batch, and steps."""
DATA = """data.class_path data.sources data.crop_seconds data.valid_* data.num_workers
    data.artist data.test_song model.loss.critic_weights"""
"""What it may set to suit another dataset."""
FAST = {"encoder_learning_rate": 0.02}
SOURCES = ["hum", "hiss"]


def loaded(*names):
    files = [OmegaConf.load(CONFIGS / f"{name}.yaml") for name in names]
    return OmegaConf.to_container(OmegaConf.merge(*files), resolve=True)


def built(method, **changes):
    """A method's small model."""
    method_classes()
    spec = loaded(*RECIPES[method])["model"]
    if method == "flow-posterior":
        priors = {"sources": SOURCES, "sample_rate": 8000, "flow": WaveNetFlow(1, 2, [1], 1)}
        return find_class(spec["class_path"])(priors, **spec["init_args"] | changes)
    return find_class(spec["class_path"])(SOURCES, **spec["init_args"] | changes)


def batch_of(samples, examples=2):
    time = samples / 8000
    solos = torch.stack([torch.stack([*hum_and_hiss(time, n).values()]) for n in range(examples)])
    solos = (solos + torch.stack([tone(220, time), tone(2640, time)])) / 2.5
    pitch = torch.tensor([[57.0, 1], [100, 1]])[None, :, :, None].expand(examples, -1, -1, samples)
    return {"solos": solos, "mixtures": solos.sum(dim=1), "pitch": pitch}


def train(module, batch, steps):
    """Lightning's own loop on one batch. Returns each step's loss terms."""
    history = []

    class Watcher(Callback):
        def on_train_batch_end(self, trainer, module, outputs, *_):
            history.append({name: value.item() for name, value in outputs["terms"].items()})

    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(max_steps=steps, limit_val_batches=0, callbacks=[Watcher()], **quiet)
    trainer.fit(module, DataLoader([batch] * steps, batch_size=None))
    return history


def test_every_small_config_is_checked():
    found = {f"{path.parent.name}/{path.stem}" for path in CONFIGS.glob("*/*small.yaml")}
    assert found - {"supervised/conv-tasnet-small"} == {small for _, small in RECIPES.values()}


@pytest.mark.parametrize("method", RECIPES)
def test_a_small_config_only_shrinks_its_paper(command, method):
    paper, small = (CONFIGS / f"{name}.yaml" for name in RECIPES[method])
    before, after = (
        flatten(yaml.safe_load(command("fit", *argv, "--print_config").out))
        for argv in (["--config", paper], ["--config", paper, "--config", small])
    )
    assert method_classes()[method] is find_class(after["model.class_path"])
    changed = {key for key in before | after if before.get(key) != after.get(key)}
    assert changed
    for key in changed:
        if any(fnmatch(key, f"{pattern}*") for pattern in DATA.split()):
            continue
        assert any(fnmatch(key, pattern) for pattern in SIZES.split()), key
        old, new = (torch.tensor(config[key]).flatten() for config in (before, after))
        assert len(new) <= len(old), key
        assert (new <= old[: len(new)]).all(), key


# Only some seeds would leave the last ReLU of SSGAN or of Deep Audio Prior dead.
@pytest.mark.parametrize(
    ("method", "seed"),
    [(name, n) for name in RECIPES for n in range(10 if name in ("ssgan", "dap-paper") else 2)],
)
def test_every_parameter_gets_a_gradient_within_three_steps(method, seed):
    """A flow's last layers start at zero, so the layers before them have none at the first."""
    torch.manual_seed(seed)
    batch = batch_of(2048)
    if method == "dap-paper":
        module = DAP(n_fft=62, hop_length=31)
        module.model = module.model_of(batch["mixtures"][0, :900])
    else:
        module = built(method)
    waiting = {name: p for name, p in module.named_parameters() if p.requires_grad}
    optimizer = torch.optim.Adam(waiting.values(), 1e-4)
    for _ in range(3):
        optimizer.zero_grad()
        sum(module.loss_terms(batch).values()).backward()
        optimizer.step()
        assert all(p.grad.isfinite().all() for p in waiting.values())
        waiting = {name: p for name, p in waiting.items() if not p.grad.any()}
        if not waiting:
            break
    assert not waiting.keys()


@pytest.mark.parametrize(
    ("method", "changes", "falls"),
    [
        ("instglow", {"n_fft": 64, "hop_length": 32, "flow": Glow(2, 16, [1])}, {"nll": 0.2}),
        ("flowavenet", {"flow": WaveNetFlow(2, 8, [1, 2], 2), "sigmas": [1e-3]}, {"nll": 0.5}),
        (
            "ddsp",
            {"decoder": Decoder(16, 1, 8, 9), "encoder": TCNEncoder(16, 8, 8, 1)} | FAST,
            {"spectral": 3, "pitch": 50, "loudness": 5},
        ),
        ("flow-posterior", {}, {"mixing": 3}),
    ],
)
def test_a_model_overfits_one_batch(method, changes, falls):
    slower = {"noise_std": 0.003, "learning_rate": 0.002} if method == "instglow" else {}
    module = built(method, **{"learning_rate": 0.005} | changes | slower)
    history = train(module, batch_of(1024), steps=120 if slower else 40)
    for term, minimum in falls.items():
        for name in [name for name in history[0] if name.startswith(term)] or [term]:
            assert history[0][name] - history[-1][name] > minimum, (name, history[0], history[-1])


def test_deep_audio_prior_overfits_its_mixture():
    method = DAP(network=UNet((8, 8)), learning_rate=0.01, dynamic_noise=False)
    stripes = torch.zeros(16, 32)
    stripes[4:6], stripes[11:13, 16:] = 2, 1
    model = method.new_model(stripes)
    before = snr(model.estimates().sum(dim=0), stripes)
    fit(model, 120)
    assert before < 3 < 8 < snr(model.estimates().sum(dim=0), stripes)


def test_ssgan_overfits_one_batch_with_no_paired_loss():
    networks = {"generator": Generator((8, 8), (2, 2), 0.1), "critic": Critic((8, 8), (2, 2))}
    rates = {"generator_learning_rate": 2e-3, "critic_learning_rate": 2e-3}
    sizes = {"n_fft": 32, "hop_length": 16, "magnitude_scale": 2.0, "critic_steps": 2}
    gan, batch = built("ssgan", **networks, **rates, **sizes), batch_of(512, examples=6)

    def score():
        stems = separate(batch["mixtures"][0], 8000, method=gan)
        return snr(torch.stack(list(stems.values())), batch["solos"][0])

    before = score()
    train(gan, batch, steps=150)
    assert before < 5 < 10 < score()


def test_instglow_separates_only_once_it_is_trained():
    glow = built("instglow", sample_rate=8000, n_fft=64, hop_length=32, flow=Glow(2, 8, [1]))
    true = torch.stack([*hum_and_hiss(0.5, seed=9).values()])

    def score():
        separator = LatentSearch(steps=20).separator([("", glow.eval())])
        return snr(torch.stack([*separate(true.sum(dim=0), 8000, method=separator).values()]), true)

    before = score()
    train(glow.train(), batch_of(4000), steps=3)
    assert before < 5 < 15 < score()


def test_langevin_separates_only_once_the_flows_are_trained():
    flow = WaveNetFlow(2, 8, [1, 2], 2)
    priors = built("flowavenet", sample_rate=8000, flow=flow, sigmas=[0.02], learning_rate=0.01)
    true = torch.stack([*hum_and_hiss(0.1, seed=9).values()])
    true *= level_gain(true.sum(dim=0))
    search = LatentSearch.from_settings(loaded("flowavenet/paper")["search"] | {"steps": 60})
    search.optimizer.sigma_max = search.optimizer.sigma_min = 0.02

    def score():
        return snr(search.separator([("", priors.eval())]).estimate(true.sum(dim=0)[None])[0], true)

    before = score()
    solos = torch.stack([torch.stack([*hum_and_hiss(0.1, n).values()]) for n in range(4)])
    train(priors.train(), {"solos": solos / 2**0.5 + noise(*solos.shape, level=1e-3)}, steps=60)
    assert before < 2 < 5 < score()
