"""Sweeps, offline: wandb's own agent builds each trial's command and variables."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from unittest.mock import Mock

import pytest
import wandb
import yaml
from wandb import wandb_agent

import lightning_sep as sep
from tests.runs import last_checkpoint, small_masks, wandb_records
from tests.system.jobs import CONFIGS

SWEEP = yaml.safe_load((CONFIGS / "sweeps/wandb.yaml").read_text())


@pytest.fixture
def trial(command, dataset, monkeypatch):
    """Run the shipped sweep's command, made small, as the agent would at the server's word."""
    shutil.copytree(CONFIGS, "configs")
    monkeypatch.setattr(wandb_agent, "AgentProcess", process := Mock())

    def run(run_id, parameters, *argv):
        before = dict(os.environ)
        os.environ.update(WANDB_SWEEP_ID="abc", WANDB_PROJECT="own", WANDB_ENTITY="lab")
        os.environ.update(DATA=str(dataset))
        agent = wandb_agent.Agent(api=None, queue=None)
        small = [*map(str, small_masks(dataset)), "--trainer.max_steps=2", *argv]
        agent._sweep_command = [*SWEEP["command"][:-1], *small, SWEEP["command"][-1]]
        values = {key: {"value": value} for key, value in parameters.items()}
        agent._command_run({"run_id": run_id, "program": "", "args": values})
        started = process.call_args.kwargs
        assert started["command"][:2] == ["/usr/bin/env", "lightning-sep"]
        assert started["env"] == os.environ
        wandb.teardown()  # It reads the variables once in a process.
        outcome = command(*started["command"][2:])
        os.environ.clear()
        os.environ.update(before)
        assert outcome.code == 0, outcome.err

    return run


def test_each_trial_is_a_run_of_its_own_which_its_test_scores_join(command, trial):
    first = {key: spec["values"][0] for key, spec in SWEEP["parameters"].items()}
    first |= {"trainer.gradient_clip_val": None, "compile": False}
    trial("one", first)
    trial("two", first | {"trainer.max_steps": 3})
    runs = [Path("runs/sweep-abc", name) for name in ("one", "two")]
    assert [last_checkpoint(run)["global_step"] for run in runs] == [2, 3]

    assert command("test", "--config", runs[0] / "config.yaml").code == 0
    fit, test = (list(wandb_records(p)) for p in sorted(runs[0].glob("wandb/offline-run-*")))
    opened = [record.run for record in fit + test if record.run.run_id]
    assert {(run.entity, run.project, run.run_id) for run in opened} == {("lab", "own", "one")}
    assert SWEEP["metric"]["name"] in {
        "/".join(item.nested_key) or item.key for record in fit for item in record.history.item
    }
    summary = {item.key: item.value_json for record in test for item in record.summary.update}
    scores = json.loads((runs[0] / "test/scores.json").read_text())
    assert float(summary["test/sdr"]) == pytest.approx(scores["all"]["estimate"]["sdr"])

    # Given only its folder, `test` knows nothing of how long the run was.
    data = yaml.safe_load((runs[1] / "config.yaml").read_text())["data"]["init_args"]["root"]
    command("test", "--trainer.default_root_dir", runs[1], "--data.root", data, "--search.steps=2")
    labels = [group.label for group in sep.compare(runs).groups]
    assert labels == ["trainer.max_steps=2", "trainer.max_steps=3"]


@pytest.mark.parametrize("root", [[], ["--trainer.default_root_dir=all"]], ids=["array", "agent"])
def test_a_repeated_trial_does_not_take_the_first_ones_folder(command, dataset, monkeypatch, root):
    for task in "01":
        monkeypatch.setenv("WANDB_RUN_ID" if root else "SLURM_ARRAY_TASK_ID", task)
        monkeypatch.setenv("WANDB_SWEEP_ID", "abc" if root else "")
        outcome = command("fit", *small_masks(dataset), "--trainer.max_steps=1", *root)
        assert bool(root) == any("its sweep gets no scores" in line for line in outcome.warnings)
    assert len(list(Path().glob("*/*/checkpoints/last.ckpt"))) == 2


def test_the_job_array_gives_each_trial_of_the_grid_an_agent():
    script = CONFIGS / "sweeps/agents.sbatch"
    Path("wandb").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    Path("wandb").chmod(0o755)
    variables = os.environ | {"PATH": f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", script, "a/b/c"], env=variables, capture_output=True, text=True)
    name, *argv = done.stdout.splitlines()
    from wandb.cli.cli import cli

    given = cli.commands[name].make_context(name, argv).params
    assert (name, given["count"], given["sweep_id"]) == ("agent", 1, "a/b/c")
    rates, seeds = (spec["values"] for spec in SWEEP["parameters"].values())
    assert f"#SBATCH --array=0-{len(rates) * len(seeds) - 1}\n" in script.read_text()
