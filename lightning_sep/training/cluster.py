"""Fitting a Trainer to the machine or the SLURM job that it is in, and requeueing that job."""

import logging
import os
import signal
import subprocess
from collections.abc import Container, Sequence
from contextlib import ExitStack
from typing import Any, Self

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.accelerators import MPSAccelerator
from lightning.pytorch.plugins import ClusterEnvironment
from lightning.pytorch.plugins.environments import (
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import is_first_rank
from lightning_sep.training.comparison import as_list
from lightning_sep.training.signals import SIGNALS

log = logging.getLogger(__name__)


def is_srun_task() -> bool:
    """Whether `srun` started this process. A batch script has most of the same variables."""
    is_script = os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ
    return "SLURM_PROCID" in os.environ and SLURMEnvironment.detect() and not is_script


def complete_slurm_variables() -> None:
    """Lightning needs the tasks on each node, which SLURM states only if it was asked that way."""
    if is_srun_task():
        tasks, nodes = (int(os.environ.get(key, 1)) for key in ("SLURM_NTASKS", "SLURM_NNODES"))
        os.environ.setdefault("SLURM_NTASKS_PER_NODE", str(tasks // nodes))


def environment(plugins: Sequence[Any]) -> list[ClusterEnvironment]:
    """In an allocation but outside `srun`, Lightning would wait for tasks that never start."""
    is_chosen = any(isinstance(plugin, ClusterEnvironment) for plugin in plugins)
    is_launched = is_srun_task() or TorchElasticEnvironment.detect()
    is_alone = "SLURM_NTASKS" in os.environ and not (is_chosen or is_launched)
    return [LightningEnvironment()] if is_alone else []


def adapt_to_machine(trainer: Any, command: str, flags: Container[str]) -> None:
    """Change a parsed `trainer` section, perhaps another machine's. A flag's value is kept."""
    slurm = [p for p in as_list(trainer.plugins) if p.class_path.endswith("SLURMEnvironment")]
    if slurm and not is_srun_task():
        trainer.plugins = [plugin for plugin in as_list(trainer.plugins) if plugin not in slurm]
    is_launched = is_srun_task() or {"NODE_RANK", "GROUP_RANK"} & os.environ.keys()
    if command == "fit" and trainer.num_nodes > 1 and not is_launched:
        raise InputError(
            f"trainer.num_nodes: is {trainer.num_nodes}, but nothing started the other nodes; "
            "use srun or torchrun, or set NODE_RANK, MASTER_ADDR and MASTER_PORT"
        )
    here: dict[str, Any] = {}
    if is_srun_task():
        here["num_nodes"] = int(os.environ.get("SLURM_NNODES", 1))
        here["devices"] = int(os.environ["SLURM_NTASKS_PER_NODE"])
    elif not is_launched and (slurm or trainer.num_nodes > 1 or _lacks_gpus(trainer)):
        here |= {"num_nodes": 1, "devices": "auto", "strategy": "auto"}
    if trainer.accelerator in ("gpu", "cuda") and not torch.cuda.is_available():
        here["accelerator"] = "cpu"
    for key, value in here.items() if command != "fit" else ():  # Ranks would change its weights.
        if f"trainer.{key}" not in flags and trainer[key] != value:
            log.info("on this machine, trainer.%s is %s", key, value)
            trainer[key] = value
    if trainer.accelerator == "auto" and MPSAccelerator.is_available():
        log.info("using the CPU, since MPS lacks the float64 and linear algebra that methods use")
        trainer.accelerator = "cpu"


def _lacks_gpus(trainer: Any) -> bool:
    wanted = len(trainer.devices) if isinstance(trainer.devices, list) else str(trainer.devices)
    count = int(wanted) if str(wanted).isdigit() else 1
    return trainer.accelerator != "cpu" and count > max(1, torch.cuda.device_count())


class Requeue:
    """Handles the requeue signal of Lightning's `SLURMEnvironment`, in place of Lightning.

    Lightning saves a checkpoint inside its handler. That can be in the middle of a step, where
    another rank waits for this one's gradients, and from which a run cannot resume exactly.

    Attributes:
        signalled: The signal came during training, and the job is requeued once it has saved.
    """

    signalled = _is_requeued = False

    @classmethod
    def listening(cls, plugins: Sequence[Any], stack: ExitStack) -> Self:
        """One that handles the signal until the stack closes, if this task may requeue."""
        requeue = cls()
        if is_srun_task():
            given = [plugin for plugin in plugins if isinstance(plugin, SLURMEnvironment)]
            slurm = given[0] if given else SLURMEnvironment()
            if slurm.auto_requeue and (number := slurm.requeue_signal):
                SIGNALS.actions[number] = requeue._on_signal
                stack.callback(signal.signal, number, signal.signal(number, SIGNALS.handler))
        SIGNALS.release()
        return requeue

    def now(self) -> None:
        """Ask for it. SLURM then ends the job with SIGTERM, and until then the work continues."""
        if self._is_requeued:
            return
        array, task = (os.environ.get(f"SLURM_ARRAY_{key}_ID") for key in ("JOB", "TASK"))
        job = f"{array}_{task}" if array else str(SLURMEnvironment.job_id())
        print(f"\nRequeueing job {job}.", flush=True)
        self._is_requeued = subprocess.run(["scontrol", "requeue", job]).returncode == 0

    def _on_signal(self) -> None:
        if SIGNALS.deferred or not is_first_rank():
            self.signalled = True
        else:  # Nothing is unsaved.
            self.now()


class StopOtherRanks(Callback):
    """Passes a stop on to the ranks that Lightning started. `srun` and `torchrun` do so too."""

    def on_exception(self, trainer: Trainer, module: LightningModule, error: BaseException) -> None:
        SIGNALS.exiting()
        if trainer.strategy.launcher:
            trainer.strategy.launcher.kill(signal.SIGTERM)
