"""SLURM's variables, other launchers, the job script, and wandb across commands."""

import json
import os
import shutil
import subprocess
from functools import wraps
from pathlib import Path

import pytest
import wandb
import yaml

from experiments.paths import CHECKOUT
from lightning_sep import learn
from tests.runs import RUN, last_checkpoint, quick, small_masks, wandb_records
from tests.signals import band, save
from tests.system import jobs

LOG = Path("log")
WANDB = ("--config", jobs.CONFIGS / "trainer" / "wandb.yaml")
TASK = {"JOB_ID": 7, "JOB_NAME": "job", "NNODES": 1, "NODEID": 0, "PROCID": 0, "LOCALID": 0}


def allocate(monkeypatch, tasks, in_script):
    for key, value in (TASK | {"NTASKS": tasks} | ({} if in_script else {"STEP_ID": 0})).items():
        monkeypatch.setenv(f"SLURM_{key}", str(value))
    monkeypatch.setenv("ENVIRONMENT", "BATCH")


@pytest.mark.parametrize(("tasks", "in_script"), [(1, False), (4, True)])
def test_inside_an_allocation_test_scores_the_runs_own_weights(
    command, dataset, monkeypatch, tasks, in_script
):
    command("fit", *small_masks(dataset), *RUN, "--trainer.max_steps", 1)
    shutil.copy("run/checkpoints/last.ckpt", "run/hpc_ckpt_1.ckpt")
    command("fit", *small_masks(dataset), *RUN)
    command("test", "--config", "run/config.yaml")
    allocate(monkeypatch, tasks, in_script)
    assert command("test", "--config", "run/config.yaml").code == 0
    assert Path("run/test-2/scores.json").read_text() == Path("run/test/scores.json").read_text()


def test_a_clusters_run_is_tested_on_a_laptop_in_another_folder(command, dataset):
    command("fit", *small_masks(dataset), *RUN)
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    config["trainer"] |= yaml.safe_load((jobs.CONFIGS / "trainer/slurm.yaml").read_text())[
        "trainer"
    ]
    config["trainer"] |= {"num_nodes": 2, "devices": 4, "accelerator": "gpu"}
    Path("run/config.yaml").write_text(yaml.safe_dump(config))
    Path("run").rename("copied")
    outcome = command("test", "--config", "copied/config.yaml")
    assert outcome.code == 0
    assert "trainer.num_nodes is 1" in outcome.notes[0]
    assert Path("copied/test/scores.json").exists()


@pytest.mark.usefixtures("short_recipes")
def test_learn_works_inside_an_allocation(monkeypatch):
    allocate(monkeypatch, 4, in_script=True)
    clips = {
        name: save(Path(f"{name}.wav"), band(hz, 2 * hz, 6))
        for name, hz in (("a", 200), ("b", 900))
    }
    assert learn(clips, "a.ckpt", method="nmf-dictionaries")["sdr"] > 5


def test_two_nodes_launched_by_hand_share_the_cache_and_outwait_a_slow_track(dataset):
    Path("slow.py").write_text(
        """import os, time
from datetime import timedelta
from lightning import Callback
from torch import distributed
from torch.distributed.distributed_c10d import _set_pg_timeout
from lightning_sep.data import cache

decode, line = cache._decoded, f"decoded on {os.environ['NODE_RANK']}"
# One write, since the nodes share a log.
cache._decoded = lambda *a: print(line, flush=True) or decode(*a)

class Slow(Callback):
    def on_test_batch_start(self, trainer, module, batch, index):
        _set_pg_timeout(timedelta(seconds=4), distributed.group.WORLD)
        time.sleep(6 * (trainer.global_rank == 1 and index == 1))
"""
    )
    fit = jobs.fit_argv(
        Path("run"), 1, *quick("ssgan/mask-gan", dataset), "--data.cache_dir", "cache"
    )
    fit += [
        "--trainer.callbacks+",
        "slow.Slow",
        "--trainer.num_nodes",
        2,
        "--trainer.strategy",
        "ddp",
    ]
    for argv in (fit, ["test", "--config", "run/config.yaml"]):
        address = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(jobs.free_port())}
        jobs.finish([jobs.launch(argv, LOG, address | {"NODE_RANK": node}) for node in "01"], LOG)
    assert jobs.same_weights(*(jobs.witnessed(Path("run"), rank)["weights"] for rank in (0, 1)))
    decoded = [LOG.read_text().count(f"decoded on {node}") for node in "01"]
    assert min(decoded) > 0
    assert sum(decoded) == len(list(Path("cache").iterdir()))
    assert len(json.loads(Path("run/test/scores.json").read_text())["tracks"]) == 3


@pytest.mark.parametrize(
    ("argv", "task", "expected"),
    [
        (["test", "--data.root", "a b;{c,d}"], None, ["--data.root", "a b;{c,d}"]),
        (
            ["fit", "--x", "r/{1e-3,$(id)}-%a", "{a: 1, b: 2}"],
            1,
            ["--x", "r/$(id)-1", "{a: 1, b: 2}"],
        ),
        (["DATA", "RUN"], None, ["--trainer.default_root_dir", "RUN"]),
        (["fit", "{a,b}"], 2, None),
        ([], None, None),
    ],
)
def test_the_job_script_passes_any_command_on(tmp_path, argv, task, expected):
    script = jobs.CONFIGS / "trainer" / "slurm.sbatch"
    (tmp_path / "srun").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    variables = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    variables |= {} if task is None else {"SLURM_ARRAY_TASK_ID": str(task)}
    done = subprocess.run(
        ["bash", script, *argv], env=variables, cwd=CHECKOUT, capture_output=True, text=True
    )
    assert bool(done.returncode) == (expected is None)
    assert expected is None or done.stdout.splitlines()[-len(expected) :] == expected
    assert "#SBATCH --mem=" in script.read_text()


def test_wandb_gets_the_checkpoint_and_then_test_scores_in_its_summary_alone(dataset):
    argv = ["fit", *small_masks(dataset), *WANDB, "--trainer.logger.log_model", "true", *RUN]
    jobs.run_through(argv, LOG)
    jobs.run_through(["test", "--config", "run/config.yaml"], LOG)
    fit, test = (list(wandb_records(p)) for p in sorted(Path("run/wandb").glob("offline-run-*")))
    (model,) = [record.artifact for record in fit if record.artifact.type == "model"]
    assert model.manifest.contents[0].size == Path("run/checkpoints/last.ckpt").stat().st_size

    assert len({record.run.run_id for record in fit + test} - {""}) == 1
    assert not any(record.history.item for record in test)
    summary = {item.key: item.value_json for record in test for item in record.summary.update}
    scores = json.loads(Path("run/test/scores.json").read_text())
    assert float(summary["test/sdr"]) == pytest.approx(scores["all"]["estimate"]["sdr"])


@pytest.mark.parametrize("refused", ["the old id", "every id"])
def test_a_run_that_was_deleted_on_wandb_continues_under_a_new_id(
    command, dataset, monkeypatch, refused
):
    argv = ["fit", *small_masks(dataset), *RUN]
    command(*argv, "--trainer.max_steps", 2)
    deleted, real_init = json.loads(Path("run/run.json").read_text())["id"], wandb.init

    @wraps(real_init)  # The parser reads its signature, and keeps that for later tests.
    def init(**arguments):
        if arguments["id"] == deleted or refused == "every id":
            raise wandb.errors.CommError("It has timed out")
        return real_init(**arguments | {"mode": "disabled"})

    monkeypatch.setattr(wandb, "init", init)
    outcome = command(*argv, *WANDB)
    record = json.loads(Path("run/run.json").read_text())
    if refused == "every id":
        assert f"cannot open the run {deleted} (It has timed out)" in outcome.errors[0]
        assert record["id"] == deleted
    else:
        assert record["earlier_ids"] == [deleted]
        assert outcome.notes[0].endswith(f"so the run continues as {record['id']}")
        assert last_checkpoint("run")["global_step"] == 4
