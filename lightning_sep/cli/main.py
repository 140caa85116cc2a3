"""The one program behind `lightning-sep`, `lightning` and `python -m lightning_sep`."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from lightning_sep import __version__
from lightning_sep.cli import (
    compare,
    configs,
    coseparate,
    denoise,
    edit,
    evaluate,
    export,
    extend,
    learn,
    resynthesize,
    separate,
)
from lightning_sep.cli.allocator import preload, reuse_freed_memory
from lightning_sep.cli.imports import add_import_option, import_named
from lightning_sep.cli.messages import print_error, printed_log
from lightning_sep.errors import InputError, is_out_of_memory
from lightning_sep.inference.launching import first_rank_pid
from lightning_sep.training.signals import SIGNALS, Interrupted
from lightning_sep.training.sweeps import with_yaml_nulls

COMMANDS = (
    *(separate, learn, edit, denoise, coseparate, extend, resynthesize),
    *(evaluate, compare, export, configs),
)
LIGHTNING_COMMANDS = {
    "fit": "train or fit a method, from configs",
    "validate": "score a method on the validation split",
    "test": "score a method on the test split",
    "predict": "write the stems of the test split, or of a tree of recordings",
}


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line."""

    def error(self, message: str) -> NoReturn:
        print_error(InputError(f"{message}; see {self.prog} --help"))
        self.exit(2)


def build_parser() -> Parser:
    """The parser of every command. Lightning's commands are listed here, and parsed there."""
    parser = Parser(
        prog="lightning-sep",
        description="Separate the sounds in a recording, with no paired training data.",
    )
    parser.add_argument("--version", action="version", version=f"lightning-sep {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_to(commands)
    add_import_option(commands)
    for name, summary in LIGHTNING_COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


@printed_log()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    argv = list(sys.argv[1:] if arguments is None else arguments)
    # Chunks and steps have tensors of the same sizes, but scoring a track would scatter the heap.
    reuse_freed_memory(4 if argv[:1] in (["evaluate"], ["test"]) else 32)
    try:
        if argv and argv[0] in LIGHTNING_COMMANDS:
            with SIGNALS.handled(is_program=arguments is None, holds_usr1=True):
                preload("lightning_sep.training.cli")
                from lightning_sep.training.cli import run

                run(with_yaml_nulls(argv))
            return 0
        options = build_parser().parse_args(argv or ["--help"])
        import_named(options)
        # Leave by an exception, so that partial files are cleared away.
        before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        try:
            return int(options.run(options))
        finally:
            signal.signal(signal.SIGTERM, before)
    except BrokenPipeError:  # Its reader, such as `head`, has seen enough.
        return 1
    except Exception as error:
        if not (isinstance(error, InputError | OSError) or is_out_of_memory(error)):
            raise
        print_error(error)
        return 1
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 128 + signal.SIGINT
    except Interrupted as stop:
        if first := first_rank_pid():  # Lightning would kill that one if this exited with an error.
            os.kill(first, stop.number)
            return 0
        print("Stopped.", file=sys.stderr)
        return 128 + stop.number
