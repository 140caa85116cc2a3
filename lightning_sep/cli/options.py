"""The options that every command which runs a method has."""

import argparse


def add_shared_options(parser: argparse.ArgumentParser, replaces: str) -> None:
    """Declare `--device`, `--seed`, and `--overwrite`, which `replaces` something."""
    add = parser.add_argument
    add("--device", default="auto", help="auto (default), cpu, cuda, cuda:1, ...")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    add("--overwrite", action="store_true", help=f"replace {replaces}")
