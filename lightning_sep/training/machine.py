"""Suiting a config's Trainer to the machine that it is on, which may not be the one it names."""

import os
from collections.abc import Sequence
from typing import Any

import torch
from lightning.pytorch.accelerators import MPSAccelerator
from lightning.pytorch.plugins.environments import SLURMEnvironment

from lightning_sep.errors import InputError
from lightning_sep.training.quiet import note


def is_srun_task() -> bool:
    """Whether `srun` started this process. A batch script has most of the same variables."""
    is_script = os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ
    return "SLURM_PROCID" in os.environ and SLURMEnvironment.detect() and not is_script


def complete_slurm_variables() -> None:
    """Lightning needs the tasks on each node, which SLURM states only if it was asked that way."""
    if is_srun_task():
        tasks, nodes = (int(os.environ.get(key, 1)) for key in ("SLURM_NTASKS", "SLURM_NNODES"))
        os.environ.setdefault("SLURM_NTASKS_PER_NODE", str(tasks // nodes))


def adapt(trainer: Any, command: str, words: Sequence[str]) -> None:
    """Change a parsed `trainer` section. What a flag asks for stays as it is."""
    flags = {word.partition("=")[0] for word in words}
    is_launched = is_srun_task() or {"NODE_RANK", "GROUP_RANK"} & os.environ.keys()
    changes: dict[str, Any] = {}
    if is_srun_task() and command != "fit":
        changes["num_nodes"] = int(os.environ.get("SLURM_NNODES", 1))
        changes["devices"] = int(os.environ["SLURM_NTASKS_PER_NODE"])
    elif not is_launched and command != "fit":
        plugins = trainer.plugins if isinstance(trainer.plugins, list) else [trainer.plugins]
        was_slurm = any(each and each.class_path.endswith("SLURMEnvironment") for each in plugins)
        wanted = len(trainer.devices) if isinstance(trainer.devices, list) else trainer.devices
        available = torch.cuda.device_count() if trainer.accelerator != "cpu" else 0
        lacks_gpus = trainer.accelerator != "cpu" and _count(wanted) > max(1, available)
        if was_slurm or trainer.num_nodes > 1 or lacks_gpus:
            changes |= {"num_nodes": 1, "devices": "auto", "strategy": "auto"}
    elif not is_launched and trainer.num_nodes > 1:
        raise InputError(
            f"trainer.num_nodes: is {trainer.num_nodes}, but nothing started the other nodes; "
            "use srun or torchrun, or set NODE_RANK, MASTER_ADDR and MASTER_PORT"
        )
    if (
        command != "fit"
        and trainer.accelerator in ("gpu", "cuda")
        and not torch.cuda.is_available()
    ):
        changes["accelerator"] = "cpu"
    changes = {
        k: v for k, v in changes.items() if f"--trainer.{k}" not in flags and trainer[k] != v
    }
    if changes:
        note("on this machine, " + ", ".join(f"trainer.{k} is {v}" for k, v in changes.items()))
    if trainer.accelerator == "auto" and MPSAccelerator.is_available():
        changes["accelerator"] = "cpu"
        note("using the CPU, since MPS lacks the float64 and linear algebra that methods here use")
    for key, value in changes.items():
        trainer[key] = value
    if not is_srun_task() and isinstance(trainer.plugins, list):
        trainer.plugins = [
            p for p in trainer.plugins if not p.class_path.endswith("SLURMEnvironment")
        ]


def _count(devices: Any) -> int:
    return int(devices) if str(devices).isdigit() else 1
