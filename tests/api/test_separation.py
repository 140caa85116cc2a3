"""`separate`, `separate_to_folder` and `load`."""

from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import torch

from lightning_sep import InputError, load, separate, separate_to_folder
from lightning_sep.baselines import RemixMasks
from lightning_sep.methods.instglow import Glow, InstGlow
from lightning_sep.search import LatentSearch
from tests.signals import noise, read_stems, save


def test_a_path_an_array_and_a_tensor_give_the_same_stems(tmp_path):
    mixture = noise(2, 4000)
    by_path = separate(save(tmp_path / "a.wav", mixture), method="nmf")
    for samples in (mixture, mixture.numpy().astype(np.float64)):
        assert separate(samples, 8000, method="nmf")["source1"].equal(by_path["source1"])
    with pytest.raises(InputError, match="sample_rate"):
        separate(mixture)


def test_the_seed_decides_the_stems_and_the_callers_random_state_is_kept():
    before = torch.get_rng_state()
    first, again, other = (separate(noise(4000), 8000, method="nmf", seed=n) for n in (1, 1, 2))
    assert first["source1"].equal(again["source1"])
    assert not first["source1"].equal(other["source1"])
    assert torch.get_rng_state().equal(before)


def small_masks():
    return RemixMasks(["a", "b"], channels=2, hidden=2, n_fft=128, hop_length=64)


def modes(module):
    return [layer.training for layer in module.modules()]


def test_a_module_runs_in_eval_mode_and_is_left_as_it_was():
    module, mixture = small_masks().train(), noise(4000)
    next(module.children()).eval()
    before = deepcopy(module)
    expected = separate(mixture, 8000, method=deepcopy(module).eval())["a"]
    assert separate(mixture, 8000, method=module)["a"].equal(expected)
    separate_to_folder(mixture, "out", module, sample_rate=8000)
    assert read_stems(Path("out"))[0, 0].equal(expected)
    assert modes(module) == modes(before)
    torch.testing.assert_close(module.state_dict(), before.state_dict(), atol=0, rtol=0)


def test_the_priors_of_a_search_run_in_eval_mode_too():
    flow = Glow(hidden_channels=8, n_blocks=2)
    prior = InstGlow(["a", "b"], flow=flow, n_fft=128, hop_length=64).train()
    decode, seen = prior.decode, set()
    prior.decode = lambda latent: seen.update(modes(prior)) or decode(latent)
    separate(noise(4000), 8000, method=LatentSearch(steps=1).separator([("prior", prior)]))
    assert seen == {False}
    assert all(modes(prior))


def test_a_module_stays_in_eval_mode_until_the_last_thread_is_done():
    module, seen = small_masks().train(), []
    estimate, second_began, first_ended, calls = module.estimate, Event(), Event(), []

    def overlapping(mixture, progress):
        calls.append(mixture)
        if len(calls) == 1:
            pool.submit(separate, noise(500), 8000, method=module)
            assert second_began.wait(60)
        else:
            second_began.set()
            assert first_ended.wait(60)
        seen.append(module.training)
        return estimate(mixture, progress)

    module.estimate = overlapping
    with ThreadPoolExecutor(1) as pool:
        separate(noise(500), 8000, method=module)
        first_ended.set()
    assert (seen, module.training) == ([False, False], True)


def test_stale_stems_that_were_made_from_samples_are_removed():
    for sources in (3, 2):
        separator = load("mixture", sources=sources)
        written = separate_to_folder(noise(99), "out", separator, sample_rate=8000, overwrite=True)
        assert sorted(Path("out").iterdir()) == written.paths
