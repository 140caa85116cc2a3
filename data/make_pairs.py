"""Build a set like Universal-150 from a folder of class folders. It is not the original."""

import argparse
import sys
from pathlib import Path

from lightning_sep.data.pairs import make_pairs
from lightning_sep.errors import InputError


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", type=Path, help="<class>/<clip>.wav, or the root of ESC-50")
    parser.add_argument("root", type=Path, help="where to write test/<pair>/")
    parser.add_argument("--pairs", type=int, default=150)
    parser.add_argument("--sounds", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=12.0)
    parser.add_argument("--rate", type=int, default=11_000)
    parser.add_argument("--seed", type=int, default=0)
    try:
        folders = make_pairs(**vars(parser.parse_args()))
    except InputError as error:
        sys.exit(f"error: {error}")
    print(f"Wrote {len(folders)} pairs in {folders[0].parent}")


if __name__ == "__main__":
    main()
