"""Receiving Ctrl-C, SIGTERM and SIGUSR1, so that training stops only where it can be saved.

The signals are blocked, and one thread waits for them. Threads and processes inherit the block. So
a signal to the whole job leaves the loader's workers running, and never reaches Lightning's own
handler, whose broadcast would deadlock the ranks.
"""

import _thread
import atexit
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.process import BaseProcess
from typing import Any

from lightning_sep.errors import InputError

STOP_SIGNALS = {
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
}
CAN_BLOCK = hasattr(signal, "pthread_sigmask")  # Windows cannot.
EXIT_SECONDS = 10.0
"""How long the program may take to exit, since a rank may be waiting for one that has gone."""
REPEAT_SECONDS = 1.0
"""A launcher may pass on a Ctrl-C that its process has had already. A later one is the user's."""


class Interrupted(SystemExit):
    """Ends a command, with the exit code that a shell gives for the signal."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.number = number


class Signals:
    """The process's handling of signals. One raises `Interrupted` at once, unless it is deferred.

    Attributes:
        deferred: There is work to save. Whoever sets this polls `received`, and calls `stop`.
        actions: What some signals do in place of stopping. It may be called on any thread.
    """

    deferred: bool
    actions: dict[int, Callable[[], object]]
    _number: int
    _held: dict[int, bool]

    def __init__(self) -> None:
        self._reset(pid=None)

    @contextmanager
    def handled(self, is_program: bool = False, holds_usr1: bool = False) -> Iterator[None]:
        """Handle the signals within the block. Enter it before any other thread has started.

        Args:
            is_program: The process ends after the block, and may be ended by force.
            holds_usr1: SIGUSR1 waits until `release` is called, when its meaning is known.
        """
        if self._pid == os.getpid() or threading.current_thread() is not threading.main_thread():
            yield
            return
        self._reset(os.getpid())
        self._is_program = is_program
        self._held = {signal.SIGUSR1: False} if holds_usr1 and CAN_BLOCK else {}
        others, restore = set(multiprocessing.active_children()), self._install()
        try:
            yield
        except Interrupted as stop:
            if stop.number == signal.SIGINT and not is_program:
                raise KeyboardInterrupt from None
            raise
        except Exception as error:  # Another rank may have exited first, inside a collective.
            if self._number and not isinstance(error, InputError | OSError):
                raise Interrupted(self._number) from error
            raise
        finally:
            self._is_over = True
            if workers := set(multiprocessing.active_children()) - others:
                atexit.register(_kill, workers)
            if not is_program:
                restore.close()
                self._reset(pid=None)

    def received(self) -> int:
        """The first signal that has asked this process to stop, or 0."""
        # One that was sent to this very thread, as by `raise_signal`, never reaches the other.
        for number in signal.sigpending() & STOP_SIGNALS if self._pid and CAN_BLOCK else ():
            self._number = self._number or (0 if number in self.actions else number)
        return self._number

    def stop(self, number: int) -> None:
        """Raise `Interrupted`, for a signal that this rank or another has received."""
        self._number, self._is_raised = self._number or number, True
        raise Interrupted(self._number)

    def exiting(self) -> None:
        """An error is ending the command, and no signal may take its place."""
        self._is_raised = True

    def release(self) -> None:
        """Act on the signals that were held."""
        held, self._held = self._held, {}
        for number in [number for number, has_come in held.items() if has_come]:
            self.receive(number)

    def reclaim(self) -> None:
        """Replace Lightning's handler, which a thread that is older than the block would run."""
        if self._pid == os.getpid() and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)

    def receive(self, number: int) -> None:
        """Act on a signal."""
        if number in self._held:
            self._held[number] = True
        elif action := self.actions.get(number):
            action()
        else:
            if not self._number:
                self._number, self._since = number, time.monotonic()
            insists = number == signal.SIGINT and time.monotonic() > self._since + REPEAT_SECONDS
            if insists or not self.deferred:
                self._stop_now()

    def handler(self, number: int, frame: Any) -> None:
        """For `signal.signal`. It does nothing in a worker, which inherits it."""
        if self._pid != os.getpid():
            return
        if not self._is_stopping:
            self.receive(number)
        if self._is_stopping and not (self._is_raised or self._is_over):
            self.stop(number)

    def _reset(self, pid: int | None) -> None:
        self.deferred, self.actions, self._held = False, {}, {}
        self._pid, self._number, self._since = pid, 0, float("inf")
        self._is_program = self._is_stopping = self._is_raised = self._is_over = False

    def _install(self) -> ExitStack:
        restore = ExitStack()
        for number in STOP_SIGNALS:
            restore.callback(signal.signal, number, signal.signal(number, self.handler))
        if CAN_BLOCK:
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            is_closing = threading.Event()
            waiter = threading.Thread(target=self._wait, args=(is_closing,), daemon=True)
            waiter.start()
            restore.callback(waiter.join)
            restore.callback(signal.pthread_kill, waiter.ident or 0, signal.SIGTERM)
            restore.callback(is_closing.set)
        return restore

    def _wait(self, is_closing: threading.Event) -> None:
        while (number := signal.sigwait(STOP_SIGNALS)) and not is_closing.is_set():
            self.receive(number)

    def _stop_now(self) -> None:
        if self._is_stopping:
            return
        self._is_stopping = True
        if self._is_program:
            timer = threading.Timer(EXIT_SECONDS, os._exit, (128 + self._number,))
            timer.daemon = True
            timer.start()
        if not (self._is_raised or self._is_over):
            _thread.interrupt_main()  # The main thread then calls `handler`.


def _kill(workers: Iterable[BaseProcess]) -> None:
    """Python would send them SIGTERM, which they block, and then wait for them forever."""
    if CAN_BLOCK:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # torch's raises when a worker is killed.
        for worker in workers:
            if worker.daemon:
                worker.kill()


SIGNALS = Signals()
