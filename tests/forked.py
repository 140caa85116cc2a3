"""Real processes of the program that skip its imports, which take longer than most tests' work.

Each is forked from one server that has made them. Ranks that Lightning starts are not.
"""

import atexit
import multiprocessing
import os
import runpy
import signal
import sys
from contextlib import suppress

SERVER = multiprocessing.get_context("forkserver")
PRELOADED = ["lightning_sep.training.cli", "lightning_sep.api.trained", "experiments.jobs"]
SERVER.set_forkserver_preload([*PRELOADED, "matplotlib.figure", "matplotlib.backends.backend_agg"])


class Forked:
    """Takes the place of `jobs.start`, and has what the tests use of `subprocess.Popen`."""

    def __init__(self, words, environment, log):
        log.touch()
        self.process = SERVER.Process(target=run, args=(words, environment, log.absolute()))
        self.process.start()
        self.pid = self.process.pid

    def poll(self):
        return self.process.exitcode

    def wait(self, timeout=None):
        self.process.join(timeout)
        return self.poll()

    def send_signal(self, number):
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)


def run(words, environment, log):
    from lightning.fabric.utilities.rank_zero import _get_rank, rank_zero_only

    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    rank_zero_only.rank = _get_rank() or 0  # Lightning reads it as it is imported.
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    multiprocessing.set_start_method("fork", force=True)
    sys.argv[1:], sys.path[:0] = words, ["", *environment["PYTHONPATH"].split(os.pathsep)]
    try:
        runpy.run_module("lightning_sep", run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()  # multiprocessing would exit without them.
