"""Kills, ranks, SLURM and wandb, through real processes."""

import json
import os
import signal
from pathlib import Path

import pytest
import yaml

from lightning_sep import separate
from tests.runs import last_checkpoint, quick, small_glow, wandb_records
from tests.signals import noise
from tests.system import jobs

WANDB = ("--config", jobs.CONFIGS / "trainer" / "wandb.yaml")
LOG = Path("log")


def test_a_killed_run_ends_as_an_unbroken_one_under_one_wandb_id(command, dataset):
    common = [*small_glow(dataset), "--trainer.max_steps", 60, "--trainer.val_check_interval", 30]
    common += ["--trainer.accumulate_grad_batches", 2, "--checkpoint.every_seconds", 0.01]
    command(*jobs.fit_argv(Path("whole"), 1, *common))
    run = Path("run")
    jobs.run_with_kills(jobs.fit_argv(run, 1, *common, *WANDB), run, kills=1, within_seconds=0.2)
    assert jobs.same_weights(*(last_checkpoint(each)["state_dict"] for each in ("run", "whole")))
    # A kill between a save and its step's logging loses that step's four rows, and no more.
    rows, all_rows = (
        Path(each, "metrics.csv").read_text().splitlines() for each in ("run", "whole")
    )
    assert rows == [row for row in all_rows if row in rows]
    assert len(all_rows) - len(rows) <= 4
    assert [path.name for path in Path("run/checkpoints").iterdir()] == ["last.ckpt"]
    assert list(separate(noise(500), 8000, checkpoint="run/checkpoints/last.ckpt")) == [
        "hiss",
        "hum",
    ]

    pieces = sorted(Path("run/wandb").glob("offline-run-*"))
    run_id = json.loads(Path("run/run.json").read_text())["id"]
    assert [piece.name.split("-")[-1] for piece in pieces] == [run_id] * 2
    records = list(wandb_records(pieces[-1]))
    keys = {item.key or item.nested_key[0] for record in records for item in record.history.item}
    assert keys >= {"loss/nll/hum", "val/sdr", "val/sdr_floor", "val/sdr_ceiling", "val/tracks"}
    assert keys >= {
        "val/mixture",
        "val/stem-hum",
        "val/reference-hum",
        "val/spectrograms",
        "val/masks",
    }
    config = {item.key: item.value_json for record in records for item in record.config.update}
    assert json.loads(config["model"])["init_args"]["n_fft"] == 128
    assert list(pieces[-1].glob("files/media/audio/val/stem-hum*.wav"))


def test_two_wandb_runs_keep_their_configs_beside_the_users_own(dataset):
    Path("config.yaml").write_text("mine: true")
    argv = ["fit", *small_glow(dataset), *WANDB, "--trainer.limit_val_batches", 0]
    jobs.finish([jobs.launch([*argv, "--model.warmup", size], LOG) for size in (4, 6)], LOG)
    configs = [yaml.safe_load(path.read_text()) for path in Path("runs").glob("*/config.yaml")]
    assert sorted(config["model"]["init_args"]["warmup"] for config in configs) == [4, 6]
    assert len(list(Path("runs").glob("*/wandb/offline-run-*"))) == 2
    assert Path("config.yaml").read_text() == "mine: true"


def test_two_ranks_with_loader_workers_draw_apart_and_agree_on_their_weights(dataset):
    run = Path("run")
    jobs.run_through(jobs.fit_argv(run, 2, *small_glow(dataset), "--data.num_workers", 2), LOG)
    first, second = jobs.witnessed(run, 0), jobs.witnessed(run, 1)
    for key in ("crops", "draws"):
        assert len({*first[key], *second[key]}) == 8
    assert jobs.same_weights(first["weights"], second["weights"])


@pytest.mark.usefixtures("_unforked")
def test_three_tracks_on_two_ranks_score_as_on_one(command, dataset):
    command("fit", *small_glow(dataset), "--trainer.default_root_dir", "run")
    argv = ["test", "--config", "run/config.yaml"]
    command(*argv)
    jobs.run_through([*argv, "--trainer.strategy", "ddp", "--trainer.devices", 2], LOG)
    one, two = (
        json.loads(Path("run", name, "scores.json").read_text()) for name in ("test", "test-2")
    )
    assert len(one["tracks"]) == 3
    assert one == two


def test_dap_shares_a_datasets_mixtures_among_ranks(dataset):
    argv = [
        *quick("dap/generator-ensemble", dataset),
        "--model.steps",
        3,
        "--trainer.max_steps",
        -1,
    ]
    jobs.run_through(jobs.fit_argv(Path("run"), 2, *argv), LOG)
    assert last_checkpoint("run")["global_step"] == 6
    assert LOG.read_text().count("Stems: ") == 3
    first, second = (jobs.witnessed(Path("run"), rank)["weights"] for rank in (0, 1))
    assert not any(first[key].equal(second[key]) for key in first if key.endswith("weight"))
    assert list(json.loads(Path("run/scores.json").read_text())["tracks"]) == [
        "test0",
        "test1",
        "test2",
    ]


def test_two_slurm_nodes_train_and_requeue_at_the_time_limit(dataset, tmp_path):
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" >> asked\n')
    (tmp_path / "scontrol").chmod(0o755)
    run = Path("run")
    argv = jobs.fit_argv(run, 1, *small_glow(dataset), "--trainer.max_steps", 100)
    argv += ["--trainer.val_check_interval", "100", "--data.num_workers", "1"]
    nodes = jobs.launch_nodes(argv, LOG, {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"})
    jobs.wait_for(run / "checkpoints" / "last.ckpt", nodes[0])
    os.killpg(nodes[1].pid, signal.SIGUSR1)  # One rank's is enough, and its worker does nothing.
    jobs.finish(nodes, LOG)
    assert Path("asked").read_text() == "requeue 4242\n"
    assert not list(run.glob("hpc_ckpt*"))
    first, second = jobs.witnessed(run, 0), jobs.witnessed(run, 1)
    assert jobs.same_weights(first["weights"], second["weights"])
    for key in ("crops", "draws"):
        assert len({*first[key][:4], *second[key][:4]}) == 8
