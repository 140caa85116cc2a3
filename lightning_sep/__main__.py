"""`python -m lightning_sep`."""

import sys

from lightning_sep.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
