import math
import os
import socket
from copy import deepcopy
from unittest.mock import patch

import pytest
import torch
from lightning import Callback, Trainer
from lightning.pytorch.demos.boring_classes import BoringModel
from lightning.pytorch.strategies import DDPStrategy
from torch.nn.parallel import DistributedDataParallel
from torch.utils.data import DataLoader

from lightning_sep import InputError, load, separate
from lightning_sep.data import StemFolders
from lightning_sep.methods.dap import (
    DAP,
    GeneratorEnsemble,
    MaskedKLLoss,
    RefinedVote,
    TotalLoss,
    UNet,
    losses,
)
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.dap.noise import InputNoise, NoiseSchedule
from lightning_sep.methods.dap.variants.ensemble import mask_entropies
from lightning_sep.metrics import SiSdrImprovement
from lightning_sep.nn.nmf.components import Components
from tests.signals import noise

METHODS = [GeneratorEnsemble, DAP, RefinedVote]
TIME = torch.arange(44_000) / 11_000
QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}


def sung(hz, start, end):
    """A tone that follows `hz`, and sounds between two times."""
    gate = ((TIME - start).minimum(end - TIME) / 0.02).clamp(0, 1)
    return 0.2 * gate * torch.sin(2 * torch.pi * hz.double().cumsum(0) / 11_000).float()


@pytest.mark.parametrize("depth_hz", [0, 150], ids=["flat tones", "cosine curves"])
def test_the_fit_from_noise_separates_the_papers_synthetic_mixtures(depth_hz, monkeypatch):
    monkeypatch.delattr(Components, "of")  # It may use no NMF.
    curve = depth_hz * torch.cos(2 * torch.pi * TIME)
    sources = torch.stack([sung(1000 + curve, 0, 2.7), sung(3000 - curve, 1.3, 4)])

    def gain(method):
        stems = separate(sources.sum(dim=0), 11_000, method=method)
        return SiSdrImprovement(named=False)(torch.stack(list(stems.values())), sources)

    # Our generators have no convolution that follows a curve, so it needs cells as tall as itself.
    tall = [{"generators": [{"bins": 32, "frames": None, "continuity": (0, 0)}], "bias": 0}]
    settings = {"ensemble": tall} if depth_hz else {}
    assert gain(GeneratorEnsemble(**settings)) > 15
    assert gain(GeneratorEnsemble(**settings, steps=1)) < 2


def test_alpha_is_equation_6_and_each_ablation_changes_it():
    def alphas(**switches):
        schedule = NoiseSchedule(2000, 4000, **switches)
        return [schedule.alpha(step) for step in (1999, 2000, 3000, 4000, 4999)]

    assert alphas() == [1, 0.5, 0.25, 0, 0]
    assert alphas(abrupt=False) == [1, 1, 0.5, 0, 0]
    assert alphas(dynamic=False) == [1] * 5
    assert alphas(temporal=False) == [0] * 5


def test_coherent_noise_only_drifts_and_dynamic_noise_is_independent():
    inputs = InputNoise((6, 2000), axis=0)
    assert 0 < inputs(alpha=1.0).diff(dim=0).abs().max() <= 1 / 2000 + 1e-6
    assert (inputs(alpha=0.0).corrcoef() - torch.eye(6)).abs().max() < 0.1


def test_the_losses_have_their_closed_forms():
    ramp = torch.arange(8.0).expand(1, 1, 8, 8)
    assert losses.reconstruction_loss(torch.cat([ramp, ramp]), ramp[0]) == 3.5
    assert losses.continuity_loss(3 * ramp) == 3
    assert losses.continuity_loss(3 * ramp, dim=-2) == 0
    masks, loud = torch.full((2, 1, 1, 8), 0.25), torch.full((1, 4, 8), 9.0)
    assert losses.non_zero_loss(masks, loud) == pytest.approx(2, rel=1e-4)
    assert losses.non_zero_loss(3 * masks, loud) == pytest.approx(1, rel=1e-4)
    assert losses.non_zero_loss(masks, 0 * loud) == 0
    assert losses.binary_loss(masks) == pytest.approx(2 * 4, rel=1e-4)
    # Each pooling doubles a ramp's slope, and only the axis of time has edges.
    expected = sum(math.tanh(slope / 2) for slope in (1, 2, 4)) / 54
    assert losses.exclusion_loss(torch.cat([ramp, ramp])) == pytest.approx(expected, rel=1e-3)
    assert losses.exclusion_loss(torch.cat([ramp, ramp.mT])) < expected / 100


def test_the_entropies_of_binary_uniform_and_one_source_masks():
    halves, ones = torch.eye(2)[:, :, None].expand(2, 2, 5), torch.ones(2, 5)
    masks = torch.stack([halves, torch.full((2, 2, 5), 0.5), torch.stack([ones, 0 * ones])])
    expected = torch.tensor([[1.0, 1, 0], [0, 1, 0]])
    torch.testing.assert_close(torch.stack(mask_entropies(masks, ones)), expected)


def small(method, **settings):
    settings |= {"steps": 6, "dynamic_from": 2, "dynamic_until": 5}
    if method is DAP:
        sizes = {"n_fft": 126, "hop_length": 32, "network": UNet((4, 4, 4))}
        return method(**sizes, loss=TotalLoss(binary_from=0), **settings)
    return method(loss=MaskedKLLoss(exclusion=1.0, binary=0.01, binary_from=0), **settings)


@pytest.mark.parametrize("method", METHODS[:2])
def test_each_ablation_changes_the_estimates(method):
    def estimates(**switches):
        module = small(method, **switches)
        torch.manual_seed(0)
        return module.estimate(noise(1, 4000))

    full = estimates()
    assert estimates().equal(full)
    for switch in "temporal_noise", "dynamic_noise", "abrupt_change", "masks_1d", "non_zero_loss":
        assert not torch.allclose(full, estimates(**{switch: False}), rtol=1e-3, atol=0), switch


@pytest.mark.parametrize("method", METHODS)
def test_a_model_has_all_five_losses_and_a_copy_of_its_fit_continues_identically(method):
    model = small(method, n_sources=3).model_of(noise(2000))
    optimizer = fit(model, 3)
    copy, its_optimizer = deepcopy((model, optimizer))
    fit(model, 2, optimizer=optimizer)
    fit(copy, 2, optimizer=its_optimizer)
    assert copy.estimates().equal(model.estimates())
    terms = {"reconstruction", "continuity", "exclusion", "non_zero", "binary"}
    assert set(model.loss_terms()) == terms


@pytest.mark.parametrize("method", METHODS)
def test_lightning_steps_the_generators_and_can_clip_their_gradients(method, dataset):
    norms, moved = [], []

    class Watcher(Callback):
        def on_before_optimizer_step(self, trainer, module, optimizer):
            self.stepped = [p for group in optimizer.param_groups for p in group["params"]]
            assert {*map(id, self.stepped)} == {*map(id, module.parameters())}
            self.before = [p.clone() for p in self.stepped]

        def on_train_batch_end(self, trainer, module, outputs, *_):
            assert outputs["loss"].isclose(sum(outputs["terms"].values()))
            norms.append(torch.stack([p.grad.norm() for p in self.stepped]).norm().item())
            moved.append(not all(map(torch.equal, self.before, self.stepped)))

    trainer = Trainer(max_steps=8, gradient_clip_val=1e-4, callbacks=[Watcher()], **QUIET)
    trainer.fit(small(method), StemFolders(dataset))  # Into its second mixture.
    assert moved == [True] * 8
    assert norms == pytest.approx([1e-4] * 8, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_weights_of_any_mixtures_length_load_and_wrong_ones_are_refused(method):
    fitted, module = small(method), small(method)
    fitted.model = fitted.model_of(noise(6000))
    weights, before = fitted.state_dict(), deepcopy(module.state_dict())
    key = next(key for key in weights if key.endswith("weight"))
    for wrong, cause in [
        ({"junk": torch.zeros(1)}, "Unexpected key"),
        ({}, "Missing key"),
        (weights | {"junk": torch.zeros(1)}, "Unexpected key"),
        ({name: weights[name] for name in weights.keys() - {key}}, "Missing key"),
        (weights | {key: torch.zeros(3)}, "size mismatch"),
    ]:
        with pytest.raises(RuntimeError, match=cause):
            module.load_state_dict(wrong, strict=True)
        torch.testing.assert_close(module.state_dict(), before)
    assert module.load_state_dict({"junk": torch.zeros(1)}, strict=False).unexpected_keys
    module.load_state_dict(weights, strict=True)
    torch.testing.assert_close(module.state_dict(), weights)


def one_mixture():
    return DataLoader([{"mixture": noise(1, 2000)}] * 6, batch_size=None)


def test_a_second_trainer_continues_the_fit_of_a_mixture():
    def fitted(*max_steps):
        module = small(GeneratorEnsemble)
        for steps in max_steps:
            Trainer(max_steps=steps, limit_val_batches=0, **QUIET).fit(module, one_mixture())
        return module.state_dict()

    torch.testing.assert_close(fitted(2, 2), fitted(4))


@pytest.fixture
def strategy():
    """DDP with a single rank, in this process."""
    with patch.dict(os.environ, GLOO_SOCKET_IFNAME=socket.if_indextoname(1)):
        yield DDPStrategy(process_group_backend="gloo")
    if torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()


def test_it_trains_outside_ddp_and_the_strategy_still_wraps_the_next_model(strategy):
    is_wrapped = []

    class Watcher(Callback):
        def on_train_batch_start(self, trainer, *_):
            is_wrapped.append(isinstance(trainer.model, DistributedDataParallel))

    settings = {"max_steps": 2, "limit_train_batches": 1, "limit_val_batches": 0, **QUIET}
    trainer = Trainer(accelerator="cpu", strategy=strategy, callbacks=[Watcher()], **settings)
    trainer.fit(small(GeneratorEnsemble), one_mixture())
    trainer.fit(BoringModel())
    assert is_wrapped == [False, True]


def test_start_vote_selects_the_editors_model():
    assert type(GeneratorEnsemble(start="vote")) is RefinedVote
    assert type(GeneratorEnsemble(start="noise")) is type(load("dap")) is GeneratorEnsemble


def test_the_published_model_cuts_12_s_into_24_segments():
    assert load("dap-paper").model_of(noise(767 * 172)).mixture.shape == (24, 512, 32)


def test_the_published_model_starts_again_when_a_source_dies():
    model = small(DAP).model_of(noise(2000))
    model.source_networks[0].out.bias.data.fill_(-100)
    fit(model, 1)
    assert model.source_networks[0].out.bias.abs() < 1


def test_a_spectrogram_that_is_too_small_for_the_u_net_is_refused():
    network = UNet(widths=(2, 2), kernel_size=5)
    DAP(n_fft=16, hop_length=4, network=network).model.loss_terms()
    with pytest.raises(InputError, match="needs 9 bins and frames, and a segment has 8"):
        DAP(n_fft=14, hop_length=4, network=network)
