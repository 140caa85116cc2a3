"""A training step does not wait for the device, and a NaN is caught all the same."""

import pytest
import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint

from lightning_sep.baselines.dictionaries import NmfDictionaries
from lightning_sep.errors import InputError
from lightning_sep.training.finite_loss import CHECK_EVERY_STEPS, FiniteLoss
from tests.device.counting import NAME, counted
from tests.device.process import on_second_device
from tests.device.recipes import PAPERS, fit_argv, loader, run_command
from tests.signals import noise


class SyncWatcher(Callback):
    """Notes the syncs so far at each step, so that a difference covers all of Lightning's loop."""

    def on_train_batch_start(self, *_):
        SyncWatcher.seen.append(SyncWatcher.counts.syncs.copy())


def syncs_of_the_second_step(recipe, data):
    flags = ["--trainer.accelerator", NAME, "--trainer.callbacks+", f"{__name__}.SyncWatcher"]
    flags += ["--trainer.max_steps", 3, "--trainer.log_every_n_steps", 50]
    flags += ["--trainer.limit_val_batches", 0, "--trainer.enable_progress_bar", "true"]
    flags += ["--model.steps", 3] if recipe.startswith("dap") else []
    with counted() as counts:
        SyncWatcher.counts, SyncWatcher.seen = counts, []
        run_command("fit", *fit_argv(recipe, data), *flags)
    return SyncWatcher.seen[2] - SyncWatcher.seen[1]


@pytest.mark.parametrize("recipe", PAPERS)
def test_a_training_step_does_not_wait_for_the_device(data, recipe):
    syncs = on_second_device(syncs_of_the_second_step, recipe, data)
    if recipe.startswith("dap"):  # The authors' restart depends on each step's estimates.
        assert [line.split(":")[0] for line in syncs.elements()] == ["methods/dap/module.py"]
    else:
        assert not syncs


class Diverging(NmfDictionaries):
    """Its third loss is NaN. With `factorises`, the next step then fails in linear algebra."""

    factorises = False

    def loss_terms(self, batch):
        if self.factorises:
            torch.linalg.cholesky(self.log_atoms.detach().square().sum()[None, None])
        return {"size": self.log_atoms.sum() * (torch.nan if self.global_step == 2 else 1)}


def diverge(steps, save_every, validate_every, factorises):
    """The error, and the step at which the run stopped."""
    module, solos = Diverging(["a", "b"], n_fft=8, hop_length=4, atoms=1), noise(1, 2, 64)
    module.factorises, mixtures = factorises, {"mixture": solos.sum(dim=1), "references": solos}
    saving = ModelCheckpoint(".", "{step}", every_n_train_steps=save_every, save_top_k=-1)
    trainer = Trainer(
        accelerator=NAME,
        max_steps=steps,
        val_check_interval=validate_every,
        num_sanity_val_steps=0,
        callbacks=[FiniteLoss(), saving],
        logger=False,
    )
    try:
        trainer.fit(module, loader({"solos": solos}, 99), loader(mixtures))
    except InputError as error:
        return str(error), trainer.global_step
    return "", trainer.global_step


@pytest.mark.parametrize(
    ("settings", "stop"),
    [
        pytest.param((99, 2, 99, False), 4, id="a checkpoint"),
        pytest.param((99, 99, 5, False), 5, id="a validation"),
        pytest.param((6, 99, 99, False), 6, id="the end"),
        pytest.param((99, 99, 99, False), CHECK_EVERY_STEPS, id="a regular check"),
        pytest.param((99, 99, 99, True), 3, id="an error that it causes"),
    ],
)
def test_an_unread_nan_is_named_with_its_step_and_reaches_no_checkpoint(tmp_path, settings, stop):
    error, stopped_at = on_second_device(diverge, *settings)
    assert error.startswith("loss/size is NaN or infinite at step 3,")
    assert stopped_at == stop
    assert {path.stem for path in tmp_path.glob("*.ckpt")} <= {"step=2"}
