import copy
import math

import pytest
import torch

from lightning_sep import load, separate
from lightning_sep.methods.dap import DeepAudioPrior, PublishedDeepAudioPrior, losses
from lightning_sep.methods.dap.noise import InputNoise, Schedule
from lightning_sep.metrics import SiSdrImprovement
from tests.signals import noise

TIME = torch.arange(44_000) / 11_000


def sung(hz, start, end):
    """A tone that follows `hz`, and sounds between two times."""
    gate = ((TIME - start).minimum(end - TIME) / 0.02).clamp(0, 1)
    return 0.2 * gate * torch.sin(2 * torch.pi * hz.double().cumsum(0) / 11_000).float()


@pytest.mark.parametrize("depth_hz", [0, 150], ids=["flat tones", "cosine curves"])
def test_the_papers_synthetic_mixtures_are_separated(depth_hz):
    curve = depth_hz * torch.cos(2 * torch.pi * TIME)
    sources = torch.stack([sung(1000 + curve, 0, 2.7), sung(3000 - curve, 1.3, 4)])
    stems = separate(sources.sum(dim=0), 11_000, method="dap")
    assert SiSdrImprovement(named=False)(torch.stack(list(stems.values())), sources) > 15


def test_the_schedule_jumps_to_a_half_and_each_ablation_changes_it():
    def shares(**switches):
        return [Schedule(2000, 4000, **switches)(step) for step in (1999, 2000, 3000, 4000, 4999)]

    assert shares() == [0, 0.5, 0.75, 1, 1]
    assert shares(abrupt=False) == [0, 0, 0.5, 1, 1]
    assert shares(dynamic=False) == [0] * 5
    assert shares(temporal=False) == [1] * 5


def test_coherent_noise_only_drifts_and_dynamic_noise_is_independent():
    inputs = InputNoise((6, 2000), axis=0)
    assert 0 < inputs(0.0).diff(dim=0).abs().max() <= 1 / 2000 + 1e-6
    assert (inputs(1.0).corrcoef() - torch.eye(6)).abs().max() < 0.1


def test_the_losses_have_their_closed_forms():
    ramp = torch.arange(8.0).expand(1, 1, 8, 8)
    assert losses.continuity(3 * ramp) == 3
    assert losses.continuity(3 * ramp, dim=-2) == 0
    masks = torch.full((2, 1, 1, 8), 0.25)
    assert losses.non_zero(masks, torch.ones(1, 1, 8)) == pytest.approx(2, rel=1e-4)
    assert losses.non_zero(3 * masks, torch.ones(1, 1, 8)) == pytest.approx(1, rel=1e-4)
    assert losses.binary(masks) == pytest.approx(2 * 4, rel=1e-4)
    # Each pooling doubles a ramp's slope, and only the axis of time has edges.
    expected = sum(math.tanh(slope / 2) for slope in (1, 2, 4)) / 54
    assert losses.exclusion(torch.cat([ramp, ramp])) == pytest.approx(expected, rel=1e-3)
    assert losses.exclusion(torch.cat([ramp, ramp.mT])) < expected / 100


def small(recipe, **settings):
    schedule = {"steps": 6, "dynamic_from": 2, "dynamic_until": 5}
    if recipe is PublishedDeepAudioPrior:
        return recipe(**schedule, window=126, hop=32, widths=(4, 4, 4), binary_from=0, **settings)
    return recipe(**schedule, exclusion=1.0, binary=0.01, **settings)


@pytest.mark.parametrize("recipe", [DeepAudioPrior, PublishedDeepAudioPrior])
@pytest.mark.parametrize(
    "switch", ["temporal_noise", "dynamic_noise", "abrupt_change", "masks_1d", "non_zero_loss"]
)
def test_each_ablation_changes_the_fit(recipe, switch):
    def fitted(on):
        torch.manual_seed(0)
        fit = small(recipe, **{switch: on}).start(noise(2000))
        return [float(sum(fit.step().values()).detach()) for _ in range(6)]

    assert fitted(True) != fitted(False)


@pytest.mark.parametrize("recipe", [DeepAudioPrior, PublishedDeepAudioPrior])
def test_a_fit_has_all_five_losses_and_goes_on_from_a_snapshot(recipe):
    method = small(recipe, n_sources=3)
    unbroken, resumed = method.start(noise(2000)), method.start(noise(2000))
    for _ in range(6):
        unbroken.step()
    resumed.restore(copy.deepcopy(unbroken.snapshot()))
    terms = unbroken.step()
    assert set(terms) == {"reconstruction", "continuity", "exclusion", "non_zero", "binary"}
    resumed.step()
    assert resumed.estimates().equal(unbroken.estimates())


def test_the_published_recipe_cuts_12_s_into_24_segments():
    fit = load("dap-paper").start(noise(767 * 172))
    assert fit.mixture.shape == (24, 512, 32)


def test_the_published_recipe_starts_again_when_a_source_dies():
    fit = small(PublishedDeepAudioPrior).start(noise(2000))
    fit.source_networks[0].out.bias.data.fill_(-100)
    fit.step()
    assert fit.source_networks[0].out.bias.abs() < 1
