"""The options that several commands have."""

import argparse
from pathlib import Path


def add_inputs_and_output(parser: argparse.ArgumentParser) -> None:
    """Declare the recordings to read, the folder to write their stems in, and `--format`."""
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio files, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write in")
    add("--format", choices=["wav", "flac"], default="wav", help="float WAV (default), or FLAC")


def add_shared_options(parser: argparse.ArgumentParser, replaces: str) -> None:
    """Declare `--device`, `--seed`, and `--overwrite`, which `replaces` something."""
    add = parser.add_argument
    add("--device", default="auto", help="auto (default), cpu, cuda, cuda:1, ...")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    add("--overwrite", action="store_true", help=f"replace {replaces}")
