"""Every shipped config takes a step, validates, tests and separates on the second device."""

import math
from pathlib import Path

import pytest
import torch
import yaml
from lightning import Trainer

from lightning_sep import separate
from lightning_sep.core.checkpoints import load_module, read_checkpoint
from tests.device.counting import NAME, counted
from tests.device.process import on_second_device
from tests.device.recipes import (
    DEFAULT_SEPARATOR,
    PAPERS,
    RECIPES,
    STAGES,
    fit_argv,
    loader,
    run_command,
)
from tests.runs import logged
from tests.signals import noise
from tests.system.jobs import CONFIGS

CHECKPOINT = Path("run/checkpoints/last.ckpt")
STEREO = noise(2, 1000)


def fit_and_test(recipe, data, precision, deterministic):
    """The kernels that the `fit` ran on the device, and the SDR of a test of its checkpoint."""
    flags = ["--trainer.accelerator", NAME, "--trainer.precision", precision]
    flags += ["--trainer.deterministic", str(deterministic).lower()]
    argv = fit_argv(recipe, data)
    with counted() as counts:
        run_command("fit", *argv, *flags)
    if recipe in STAGES:
        return counts.kernels, None
    module = load_module(CHECKPOINT)[0]
    sources = noise(1, len(module.sources), module.sample_rate // 8)
    batch = {"mixture": sources.sum(dim=1), "references": sources}
    trainer = Trainer(accelerator=NAME, precision=precision, logger=False)
    (scores,) = trainer.test(module, loader(batch), CHECKPOINT, verbose=False)
    return counts.kernels, scores["test/sdr"]


def stems_and_kernels(recipe):
    prompts = {"like": {"hiss": (STEREO, 8000)}} if recipe.startswith("extractor/") else {}
    with counted() as counts:
        stems = separate(STEREO, 8000, checkpoint=CHECKPOINT, device=NAME, **prompts)
    return torch.stack(list(stems.values())), counts.kernels


def check_fit_and_test(recipe, data, precision, deterministic=False):
    kernels, sdr = on_second_device(fit_and_test, recipe, data, precision, deterministic)
    assert kernels.total() > 50
    assert read_checkpoint(CHECKPOINT)["global_step"] >= 1
    if recipe not in STAGES:
        scores = {name: float(value) for _, name, value in logged("run")}
        assert math.isfinite(scores["fit/sdr" if recipe.startswith("dap") else "val/sdr"])
        assert math.isfinite(sdr)


def test_every_config_that_sets_a_model_or_a_search_has_a_recipe():
    paths = [path for path in CONFIGS.glob("*/*.yaml") if not path.is_symlink()]
    needed = [path for path in paths if {"model", "search"} & set(yaml.safe_load(path.read_text()))]
    assert {f"{path.parent.name}/{path.stem}" for path in needed} <= set(" ".join(RECIPES).split())


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_config_fits_validates_tests_and_separates_with_deterministic_kernels(data, recipe):
    check_fit_and_test(recipe, data, "32-true", deterministic=True)
    if recipe not in STAGES:
        stems, kernels = on_second_device(stems_and_kernels, recipe)
        assert kernels.total() > 10
        torch.testing.assert_close(stems.sum(dim=0), STEREO)


@pytest.mark.parametrize("precision", ["bf16-mixed", "16-mixed"])
@pytest.mark.parametrize("recipe", PAPERS | DEFAULT_SEPARATOR)
def test_a_config_fits_validates_and_tests_in_mixed_precision(data, recipe, precision):
    check_fit_and_test(recipe, data, precision)
