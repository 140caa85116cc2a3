"""Real processes of the program that skip its imports, which take longer than most tests' work.

Each is forked from one server that has already done the imports, and so is a job's
second rank.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import signal
import sys
from contextlib import suppress
from itertools import pairwise
from types import SimpleNamespace

from lightning.fabric.utilities.rank_zero import _get_rank, rank_zero_only
from lightning.pytorch.strategies.launchers import subprocess_script
from matplotlib.image import imsave

from lightning_sep.audio import pictures

SERVER = multiprocessing.get_context("forkserver")
PRELOADED = ["lightning_sep.training.cli", "lightning_sep.api.trained", "tests.system.jobs"]
SERVER.set_forkserver_preload([*PRELOADED, __name__])  # Not wandb, which makes a folder at import.


def blank_picture(path, *_):
    """Replaces `draw_panels`, which takes a third of a short run."""
    path.parent.mkdir(parents=True, exist_ok=True)
    imsave(path, [[0.0]], format="png")


class Forked:
    """What the tests and Lightning use of `subprocess.Popen`."""

    def __init__(self, context, target, *arguments):
        self.process = context.Process(target=target, args=arguments)
        self.process.start()
        self.pid = self.process.pid

    @property
    def returncode(self):
        return self.process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self.process.join(timeout)
        return self.returncode

    def send_signal(self, number):
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)


def start(argv, environment, log):
    """Replaces `jobs.start`."""
    log.touch()
    return Forked(SERVER, run_job, argv, environment, log.absolute())


def run_job(argv, environment, log):
    os.setsid()
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    multiprocessing.set_start_method("fork", force=True)
    pictures.draw_panels = blank_picture
    gc.freeze()  # As the program does, once it has imported torch and Lightning.
    if ("--trainer.devices", "2") not in pairwise(argv):
        run_program(argv, environment)
        return

    # The second rank is forked before the first has threads, and waits for Lightning's launcher.
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def run_second_rank():
        sender.close()
        run_program(argv, receiver.recv())

    second = Forked(multiprocessing, run_second_rank)

    def launch(command, env, cwd):
        sender.send(env)
        return second

    subprocess_script.subprocess = SimpleNamespace(Popen=launch)
    with sender:
        run_program(argv, environment)


def run_program(argv, environment):
    os.environ.clear()
    os.environ.update(environment)
    rank_zero_only.rank = _get_rank() or 0  # Lightning reads it as it is imported.
    sys.argv[1:], sys.path[:0] = argv, ["", *environment["PYTHONPATH"].split(os.pathsep)]
    try:
        runpy.run_module("lightning_sep", run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()  # multiprocessing would exit without them.
