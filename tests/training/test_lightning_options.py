"""What Lightning's own flags and callbacks do, through the command."""

import inspect
import json
import math
import re
from itertools import pairwise
from pathlib import Path

import jsonargparse
import pytest
import torch
from lightning.pytorch.accelerators import MPSAccelerator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from lightning_sep.baselines import RemixMasks
from lightning_sep.core.checkpoints import load_module
from lightning_sep.core.registry import method_classes
from lightning_sep.data import TrackDataModule
from lightning_sep.storage.specs import Configurable
from lightning_sep.training import checkpointing
from lightning_sep.training.assembly import SHARED_CALLBACKS
from lightning_sep.training.mistakes import subclasses_of
from lightning_sep.training.results import Results
from tests.runs import RUN, callback, last_checkpoint, logged, quick, small_masks
from tests.system.jobs import run_through, same_weights

RATES = callback("LearningRateMonitor", logging_interval="step")


def curve(name):
    return [float(value) for _, key, value in logged("run") if key.startswith(name)]


@pytest.mark.parametrize("count", [1, 2])
def test_overfit_batches_repeats_the_same_batches(command, dataset, monkeypatch, count):
    seen, original = [], RemixMasks.loss_terms
    monkeypatch.setattr(
        RemixMasks,
        "loss_terms",
        lambda self, b: seen.append(b["solos"].sum().item()) or original(self, b),
    )
    assert command("fit", *small_masks(dataset), *RUN, "--trainer.overfit_batches", count).code == 0
    assert seen == seen[:count] * (4 // count)
    assert len(set(seen)) == count
    assert len(curve("val/sdr_floor")) == 2


@pytest.mark.parametrize("config", ["remix-masks/cpu", "dap/generator-ensemble"])
def test_fast_dev_run_leaves_no_trace(command, dataset, config):
    assert command("fit", *quick(config, dataset), *RUN, "--trainer.fast_dev_run", "true").code == 0
    assert not list(Path().iterdir())


def test_an_optimizer_and_a_scheduler_replace_the_methods_own_and_resume(command, dataset):
    argv = ["fit", *small_masks(dataset), *RATES, "--optimizer", "AdamW", "--optimizer.lr", 0.02]
    argv += ["--lr_scheduler", "CosineAnnealingLR", "--lr_scheduler.T_max", 4]
    assert command(*argv, *RUN, "--trainer.max_steps", 2).code == 0
    assert command(*argv, *RUN).code == 0
    cosine = [0.01 * (1 + math.cos(math.pi * step / 4)) for step in range(4)]
    assert curve("lr-AdamW") == pytest.approx(cosine, rel=1e-4)
    command(*argv, "--trainer.default_root_dir", "whole")
    assert same_weights(*(last_checkpoint(run)["state_dict"] for run in ("run", "whole")))
    assert command("test", "--config", "run/config.yaml").code == 0
    assert "optimizer.lr (0.02 -> 0.5)" in command(*argv, *RUN, "--optimizer.lr", 0.5).errors[0]


def test_a_scheduler_alone_goes_on_the_methods_optimizer(command, dataset):
    argv = ["--lr_scheduler", "ReduceLROnPlateau", "--lr_scheduler.monitor", "val/sdr_floor"]
    argv += ["--lr_scheduler.patience", 0, "--trainer.max_steps", 6, "--model.learning_rate", 0.01]
    assert command("fit", *small_masks(dataset), *RUN, *RATES, *argv).code == 0
    assert curve("lr-Adam") == pytest.approx([0.01] * 4 + [0.001] * 2)


def test_a_gan_takes_each_of_its_optimizers_in_its_config(command, dataset):
    Path("mine.yaml").write_text(
        """model:
  init_args:
    critic_optimizer: {class_path: RMSprop, init_args: {lr: 0.001}}
    critic_lr_scheduler: {class_path: ExponentialLR, init_args: {gamma: 0.5}}
"""
    )
    argv = ["fit", *quick("ssgan/mask-gan", dataset), "--config", "mine.yaml", *RUN]
    assert command(*argv, "--trainer.max_steps", 2).code == 0
    assert command("fit", "--config", "run/config.yaml", "--trainer.max_steps", 3).code == 0
    generator, critic = (s["param_groups"][0] for s in last_checkpoint("run")["optimizer_states"])
    assert (generator["lr"], critic["lr"], critic["alpha"]) == (2e-3, 0.001 / 8, 0.99)
    assert command("test", "--config", "run/config.yaml").code == 0


@pytest.mark.parametrize(
    ("config", "flags", "why"),
    [
        ("ssgan/mask-gan", "--optimizer AdamW", "--model.generator_optimizer"),
        ("ssgan/mask-gan", "--trainer.gradient_clip_val 1", "its two optimisers"),
        ("dap/generator-ensemble", "--optimizer AdamW", "a new one for each mixture"),
        ("dap/generator-ensemble", "--trainer.overfit_batches 1", "one mixture at a time"),
        ("remix-masks/cpu", "--optimizer AdmaW", "did you mean AdamW?"),
        ("remix-masks/cpu", "--trainer.num_nodes 2", "nothing started the other nodes"),
    ],
)
def test_one_line_says_why_a_method_cannot_take_a_flag(command, dataset, config, flags, why):
    (error,) = command("fit", *quick(config, dataset), *RUN, *flags.split()).errors
    assert why in error


def test_a_run_resumes_once_its_mistake_is_fixed(command, dataset):
    argv = ["fit", *small_masks(dataset), *RUN]
    (error,) = command(*argv, *callback("EarlyStopping", monitor="val/srd")).errors
    assert "val/srd" in error
    assert last_checkpoint("run")["global_step"] == 2
    fixed = [*callback("EarlyStopping", monitor="val/sdr", mode="max"), "--data.num_workers", 1]
    assert command(*argv, *fixed, "--trainer.log_every_n_steps", 2).code == 0
    command(*argv, "--trainer.default_root_dir", "whole")
    assert same_weights(*(last_checkpoint(run)["state_dict"] for run in ("run", "whole")))
    longer = [*argv, "--trainer.max_steps", 6]
    assert "EMAWeightAveraging" in command(*longer, *callback("EMAWeightAveraging")).errors[0]
    assert "data.valid_remixes (1 -> 2)" in command(*longer, "--data.valid_remixes", 2).errors[0]


def test_a_run_that_stopped_early_says_so_and_heeds_more_patience(command, dataset):
    argv = ["fit", *small_masks(dataset), *RUN, "--trainer.max_steps", 20]
    argv += callback("EarlyStopping", monitor="val/sdr_floor", patience=1)
    command(*argv)
    again = command(*argv)
    assert again.code == 0
    assert "stopped early, at step 4, on val/sdr_floor" in again.out
    assert "max_steps" not in again.out
    command(*argv, "--trainer.callbacks.patience", 3)
    assert last_checkpoint("run")["global_step"] == 8


def test_your_own_checkpoints_land_in_the_run_and_hold_their_own_steps(command, dataset):
    own = callback("ModelCheckpoint", every_n_train_steps=1, save_top_k=-1, save_last="true")
    assert command("fit", *small_masks(dataset), *RUN, *own).code == 0
    names = [f"epoch=0-step={step}.ckpt" for step in range(1, 5)]
    assert sorted(path.name for path in Path("run/checkpoints").iterdir()) == [*names, "last.ckpt"]
    third = Path("run/checkpoints", names[2])
    command(
        "fit",
        *small_masks(dataset),
        "--trainer.default_root_dir",
        "three",
        "--trainer.max_steps",
        3,
    )
    assert same_weights(load_module(third)[0].state_dict(), last_checkpoint("three")["state_dict"])


@pytest.mark.parametrize("config", ["remix-masks/cpu", "ssgan/mask-gan"])
def test_a_run_with_averaged_weights_is_made_longer_exactly(command, dataset, config):
    argv = ["fit", *quick(config, dataset)]
    argv += callback("EMAWeightAveraging", decay=0.5) if "remix" in config else []
    command(*argv, "--trainer.default_root_dir", "whole")
    command(*argv, *RUN, "--trainer.max_steps", 2)
    assert command(*argv, *RUN).code == 0
    run, whole = last_checkpoint("run"), last_checkpoint("whole")
    assert not same_weights(run["state_dict"], run["current_model_state"])
    for key in ("state_dict", "current_model_state"):
        assert same_weights(run[key], whole[key])
    assert same_weights(*(each["lightning_sep"]["best"]["weights"] for each in (run, whole)))


@pytest.mark.parametrize("profiler", ["SimpleProfiler", "AdvancedProfiler", "PyTorchProfiler"])
def test_a_profiler_writes_its_report_in_the_run(command, dataset, profiler):
    argv = ["--trainer.profiler", profiler, "--trainer.profiler.filename", "profile"]
    assert command("fit", *small_masks(dataset), *RUN, *argv, "--trainer.max_steps", 6).code == 0
    assert re.search("training_step|ProfilerStep", Path("run/fit-profile.txt").read_text())


def test_the_csv_and_tensorboard_loggers_get_the_curves(command, dataset):
    argv = []
    for name in ("CSVLogger", "TensorBoardLogger"):
        argv += ["--trainer.logger+", name, "--trainer.logger.save_dir", name]
    assert command("fit", *small_masks(dataset), *RUN, *argv).code == 0
    assert "val/sdr" in next(Path("CSVLogger").rglob("metrics.csv")).read_text()
    events = EventAccumulator("TensorBoardLogger/lightning_logs/version_0").Reload()
    scores = [event.value for event in events.Scalars("val/sdr")]
    assert scores == pytest.approx(
        [float(v) for _, key, v in logged("run") if key == "val/sdr"], 1e-4
    )


@pytest.mark.parametrize("name", ["", "name = 'scaled-masks'"])
def test_your_own_class_goes_with_a_checkpoint(command, dataset, name):
    Path("my_models.py").write_text(
        f"""from lightning_sep.baselines import RemixMasks
from lightning_sep.storage.specs import configurable

@configurable
class Scaled(RemixMasks):
    {name}
    def __init__(self, sources: list[str] | None = None, gain: float = 1.0, **kwargs):
        super().__init__(sources, **kwargs)
        print("gain", gain)
"""
    )
    log, own = Path("log"), ["--model", "my_models.Scaled"]
    run_through(["fit", *small_masks(dataset), *own, "--model.gain", 3, *RUN], log)
    run_through(
        ["test", *own, "--ckpt_path", "run/checkpoints/last.ckpt", "--data.root", dataset], log
    )
    assert log.read_text().count("gain 3.0") == 2
    assert (
        "import the code" in command("test", "--ckpt_path", "run/checkpoints/last.ckpt").errors[0]
    )


def test_a_fit_that_was_cut_short_says_so_beside_its_table(command, dataset):
    argv = ["fit", *quick("dap/generator-ensemble", dataset), *RUN, "--model.steps", 4]
    said = "1 of 3 tracks had their whole fit. The next was cut at 1 of 4 steps"
    assert said in command(*argv, "--trainer.max_steps", 5).out
    assert said in json.loads(Path("run/scores.json").read_text())["notes"][0]
    assert "cut" not in command(*argv, "--trainer.max_steps", 12).out
    assert json.loads(Path("run/scores.json").read_text())["notes"] == []


def test_every_setting_has_its_line_of_help(command):
    assert "A small mask network" in command("fit", "--model.help", "RemixMasks").out
    method_classes()
    for kind in {
        *subclasses_of(Configurable),
        *subclasses_of(TrackDataModule),
        *SHARED_CALLBACKS.values(),
    }:
        if kind.__module__.startswith("lightning_sep.") and not inspect.isabstract(kind):
            parser = jsonargparse.ArgumentParser()
            parser.add_class_arguments(kind, fail_untyped=False)
            for action in parser._actions:
                assert not (action.help or "(").startswith(("(", "_")), (kind, action.dest)


def test_a_slow_save_is_made_seldom(command, dataset, monkeypatch):
    """On a clock by which a step takes 100 s, and a save 10 s."""
    clock, saves, original = [0.0], [], torch.save
    monkeypatch.setattr(checkpointing, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr(
        RemixMasks, "on_before_backward", lambda *_: clock.append(clock.pop() + 100)
    )

    def slow(*arguments):
        clock[0] += 10
        saves.append(clock[0])
        original(*arguments)

    monkeypatch.setattr(torch, "save", slow)
    argv = ["--trainer.max_steps", 12, "--trainer.limit_val_batches", 0]
    command("fit", *small_masks(dataset), *RUN, *argv)
    assert len(saves) > 3
    assert all(10 / (later - earlier) < 0.05 for earlier, later in pairwise(saves[:-1]))


def test_a_mac_trains_on_its_cpu_and_says_why(command, dataset, monkeypatch):
    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))
    outcome = command("fit", *small_masks(dataset), *RUN)
    assert outcome.code == 0
    assert "MPS lacks" in outcome.notes[0]


@pytest.mark.parametrize("config", ["dap/generator-ensemble", "ssgan/mask-gan"])
def test_a_run_replaces_no_method_of_lightnings_objects(command, dataset, monkeypatch, config):
    trainers = []
    monkeypatch.setattr(Results, "teardown", lambda _, trainer, *a, **k: trainers.append(trainer))
    assert command("fit", *quick(config, dataset), *RUN, "--trainer.max_steps", 1).code == 0
    (trainer,) = trainers
    for thing in (trainer, trainer.strategy, trainer.model, *trainer.callbacks, *trainer.loggers):
        methods = [
            name for name in vars(thing) if inspect.isfunction(getattr(type(thing), name, 0))
        ]
        assert methods == [], type(thing)


@pytest.mark.parametrize(
    "strategy",
    [["auto"], ["DDPStrategy", "--trainer.strategy.process_group_backend", "gloo"]],
)
def test_a_gan_trains_on_two_ranks_with_any_choice_of_ddp(dataset, strategy):
    argv = ["fit", *quick("ssgan/mask-gan", dataset), *RUN, "--trainer.limit_val_batches", 0]
    argv += ["--trainer.max_steps", 2, "--trainer.accelerator", "cpu", "--trainer.devices", 2]
    run_through([*argv, "--trainer.strategy", *strategy], Path("log"))
    assert "2 processes" in Path("log").read_text()
    assert last_checkpoint("run")["global_step"] == 2


def test_raising_the_models_steps_says_what_to_raise_instead(command, dataset):
    argv = ["fit", *small_masks(dataset), *RUN]
    command(*argv, "--trainer.max_steps", 1)
    (error,) = command(*argv, "--model.steps", 9000).errors
    assert "raise only trainer.max_steps to train longer" in error


def test_the_progress_bar_counts_accumulated_batches(command, dataset):
    argv = ["fit", *small_masks(dataset), *RUN, "--trainer.enable_progress_bar", "true"]
    argv += ["--trainer.accumulate_grad_batches", 2]
    assert "| 8/8 [" in command(*argv).out
    assert "| 4/4 [" in command(*argv, "--trainer.max_steps", 6).out
