"""Lightning's learning rate finder, and the Trainer's settings that a GAN cannot take."""

import pytest
from lightning.pytorch.tuner.lr_finder import _LRFinder

from tests.runs import RUN, callback, last_checkpoint, quick, small_glow


def test_the_rate_that_the_finder_suggests_is_used_and_survives_resuming(
    command, dataset, monkeypatch
):
    monkeypatch.setattr(_LRFinder, "suggestion", lambda self: 0.0028)
    argv = ["fit", *small_glow(dataset), *RUN, "--trainer.limit_val_batches", 0]
    argv += [
        "--model.warmup",
        10,
        *callback("LearningRateFinder", num_training_steps=2, max_lr=0.01),
    ]
    for steps in (2, 4):
        assert command(*argv, "--trainer.max_steps", steps).code == 0
        saved = last_checkpoint("run")
        assert (saved["global_step"], saved["hyper_parameters"]["learning_rate"]) == (steps, 0.0028)
        rate = saved["optimizer_states"][0]["param_groups"][0]["lr"]
        assert rate == pytest.approx(0.0028 * (steps + 1) / 10)


@pytest.mark.parametrize(
    ("flag", "cure"),
    [("accumulate_grad_batches", "data.batch_size by 2"), ("gradient_clip_val", "set it to null")],
)
def test_a_gan_says_what_to_set_instead(command, dataset, flag, cure):
    (error,) = command("fit", *quick("ssgan/mask-gan", dataset), f"--trainer.{flag}", 2).errors
    assert cure in error
