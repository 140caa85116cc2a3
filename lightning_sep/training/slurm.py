"""Going back into SLURM's queue when it signals that the time limit is near."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Self

from lightning.pytorch.plugins.environments import SLURMEnvironment

from lightning_sep.training.machine import is_srun_task


class Requeue:
    """Takes the place of Lightning's handler of that signal.

    Lightning's saves a second checkpoint inside the handler. That can be in the middle of a step,
    where another rank waits for this one's gradients, and it has no use in `test` or `predict`.

    Attributes:
        deferred: Training is under way, so a signal is only noted until the step has been saved.
    """

    deferred = signalled = False

    @classmethod
    def listening(cls, plugins: Sequence[Any], held: ExitStack) -> Self:
        """One that handles the signal until `held` closes, if this is a task that may requeue."""
        requeue = cls()
        if is_srun_task():
            given = [each for each in plugins if isinstance(each, SLURMEnvironment)]
            cluster = given[0] if given else SLURMEnvironment()
            if cluster.auto_requeue and (number := cluster.requeue_signal):
                held.callback(signal.signal, number, signal.signal(number, requeue._on_signal))
        return requeue

    def now(self) -> None:
        """Ask for it. SLURM then ends the job, and until then the work goes on."""
        array, task = (os.environ.get(f"SLURM_ARRAY_{key}_ID") for key in ("JOB", "TASK"))
        job = f"{array}_{task}" if array else os.environ["SLURM_JOB_ID"]
        print(f"\nRequeueing job {job}.", flush=True)
        subprocess.run(["scontrol", "requeue", job], check=False)

    def _on_signal(self, *_: Any) -> None:
        if self.deferred:
            self.signalled = True
        else:
            self.now()
