"""Signals, a change of ranks or of data between jobs, and a full disk."""

import json
import os
import resource
import shutil
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from lightning_sep.baselines import RemixMasks
from lightning_sep.training.metrics_file import MetricsFile
from tests.runs import RUN, callback, last_checkpoint, logged, quick, small_masks
from tests.signals import hum_and_hiss, save
from tests.system import jobs

LOG = Path("log")
WHOLE = ("--trainer.default_root_dir", "whole")
PLATEAU = ["--lr_scheduler", "ReduceLROnPlateau", "--lr_scheduler.monitor", "val/sdr_floor"]
PLATEAU += ["--lr_scheduler.patience", 0]


@contextmanager
def signalled(monkeypatch, number, hook, step):
    """Send this process a signal from one of the module's hooks, at a global step."""
    original = getattr(RemixMasks, hook)

    def send(self, *arguments):
        if self.global_step == step:
            os.kill(os.getpid(), number)
            for _ in range(1000 if hook == "stems_of" else 10):  # A validation must not finish.
                time.sleep(0.01)
        return original(self, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(RemixMasks, hook, send)
        yield


def assert_same_run(run="run", whole="whole"):
    first, second = last_checkpoint(run), last_checkpoint(whole)
    for key in {"state_dict", "current_model_state"} & second.keys():
        assert jobs.same_weights(first[key], second[key])
    headers = first["lightning_sep"], second["lightning_sep"]
    assert headers[0]["finished"] == headers[1]["finished"] is not None
    assert jobs.same_weights(*(header["best"]["weights"] for header in headers))
    assert first["lr_schedulers"] == second["lr_schedulers"]


def test_a_signal_in_a_step_or_in_a_validation_loses_nothing(command, dataset, monkeypatch):
    argv = ["fit", *small_masks(dataset), *PLATEAU, *callback("EMAWeightAveraging", decay=0.5)]
    argv += ["--trainer.max_steps", 9, "--trainer.val_check_interval", 3]
    command(*argv, *WHOLE)
    before = signal.getsignal(signal.SIGINT), signal.pthread_sigmask(signal.SIG_BLOCK, ())
    for number, hook, step, saved in [
        (signal.SIGINT, "loss_terms", 1, 2),
        (signal.SIGTERM, "stems_of", 3, 3),
        (signal.SIGUSR1, "loss_terms", 5, 6),  # A validation is next.
        (signal.SIGINT, "stems_of", 9, 9),  # The last one.
    ]:
        with signalled(monkeypatch, number, hook, step):
            outcome = command(*argv, *RUN)
        assert (outcome.code, last_checkpoint("run")["global_step"]) == (128 + number, saved)
        assert f"step {saved} is saved" in outcome.notes[-1]
        assert not last_checkpoint("run")["lightning_sep"]["finished"]
    assert command(*argv, *RUN).code == 0
    assert_same_run()
    assert logged("run") == logged("whole")
    assert before == (signal.getsignal(signal.SIGINT), signal.pthread_sigmask(signal.SIG_BLOCK, ()))


def test_a_signal_in_the_validation_of_an_epoch_loses_nothing(command, dataset, monkeypatch):
    argv = ["fit", *small_masks(dataset), *PLATEAU, "--trainer.max_steps", -1]
    argv += ["--trainer.max_epochs", 3, "--trainer.limit_train_batches", 2]
    argv += ["--trainer.check_val_every_n_epoch", 1, "--trainer.val_check_interval", 1.0]
    command(*argv, *WHOLE)
    with signalled(monkeypatch, signal.SIGTERM, "stems_of", 4):
        assert command(*argv, *RUN).code == 143
    assert command(*argv, *RUN).code == 0
    assert_same_run()


def test_a_signal_during_a_save_lets_it_finish(command, dataset, monkeypatch):
    with signalled(monkeypatch, signal.SIGTERM, "on_save_checkpoint", 1):
        assert command("fit", *small_masks(dataset), *RUN).code == 143
    assert [path.name for path in Path("run/checkpoints").iterdir()] == ["last.ckpt"]
    assert last_checkpoint("run")["global_step"] == 2


def test_signals_to_two_ranks_and_their_workers_lose_nothing(dataset):
    common = [*small_masks(dataset), "--data.num_workers", 1, "--trainer.max_steps", 36]
    common += ["--trainer.val_check_interval", 12]
    jobs.run_through(jobs.fit_argv(Path("whole"), 2, *common), LOG)
    numbers = [signal.SIGTERM, signal.SIGINT]
    stops = jobs.run_with_signals(jobs.fit_argv(Path("run"), 2, *common), Path("run"), numbers, 3)
    assert [(stop.code, stop.lost_steps) for stop in stops] == [(143, 0), (130, 0)]
    assert "Traceback" not in Path("run.log").read_text()
    assert_same_run()
    assert logged("run") == logged("whole")


def test_a_run_resumes_on_fewer_ranks_in_its_default_folder(command, dataset):
    argv = ["fit", *small_masks(dataset), "--trainer.accelerator", "cpu"]
    jobs.run_through([*argv, "--trainer.max_steps", 1, "--trainer.devices", 2], LOG)
    outcome = command(*argv, "--trainer.devices", 1)
    (run,) = Path("runs").iterdir()
    assert "from 2 to 1, so a step's batch is now 2 examples, and was 4" in outcome.notes[0]
    assert last_checkpoint(run)["global_step"] == 4


def test_dap_on_fewer_ranks_fits_only_the_mixtures_that_are_left(command, dataset):
    argv = ["fit", *quick("dap/generator-ensemble", dataset), *RUN, "--model.steps", 2]
    argv += ["--trainer.accelerator", "cpu"]
    jobs.run_through([*argv, "--trainer.max_steps", 2, "--trainer.devices", 2], LOG)
    outcome = command(*argv, "--trainer.max_steps", -1)
    assert outcome.out.count("Stems: ") == 1
    assert len(json.loads(Path("run/scores.json").read_text())["tracks"]) == 3


def test_new_tracks_drop_the_best_score_of_the_old(command, dataset, monkeypatch):
    shutil.copytree(dataset, "data")
    argv = ["fit", *small_masks("data"), *RUN]
    command(*argv, "--trainer.max_steps", 2)
    assert not command(*argv, "--trainer.max_steps", 3).warnings
    for name, samples in hum_and_hiss(9, 77).items():
        save(Path(f"data/train/zzz/{name}.wav"), samples)
    stems_of = RemixMasks.stems_of
    monkeypatch.setattr(
        RemixMasks, "stems_of", lambda *a: {name: -stem for name, stem in stems_of(*a).items()}
    )
    (warning,) = command(*argv).warnings
    assert "validation audio has changed" in warning
    assert last_checkpoint("run")["lightning_sep"]["best"]["step"] == 4


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_gets_one_line_that_names_the_file(command, dataset):
    argv = ["fit", *small_masks(dataset), *RUN]
    command(*argv, "--trainer.max_steps", 1)
    before = Path("run/checkpoints/last.ckpt").read_bytes()
    for size, name in [(len(before) // 2, "checkpoints/last.ckpt"), (500, "config.yaml")]:
        with files_of_at_most(size):
            (error,) = command(*argv).errors
        assert f"run/{name}: File too large; make room" in error
    assert [path.read_bytes() for path in Path("run/checkpoints").iterdir()] == [before]
    with pytest.raises(OSError, match=r"metrics\.csv"), files_of_at_most(5):
        MetricsFile(Path("metrics.csv")).log_metrics({"loss": 1.0})


@pytest.mark.parametrize(("name", "number"), [("test", signal.SIGINT), ("predict", signal.SIGTERM)])
def test_a_signal_ends_other_commands_at_once(command, dataset, monkeypatch, name, number):
    command("fit", *small_masks(dataset), *RUN, "--trainer.max_steps", 1)
    with signalled(monkeypatch, number, "stems_of", 0):
        assert command(name, "--config", "run/config.yaml").code == 128 + number
    assert not list(Path("run", name).glob("tracks/*"))
