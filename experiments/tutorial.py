"""Run the commands of `docs/tutorial.md`, exactly as they are written."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from experiments.paths import CHECKOUT


def commands() -> list[str]:
    """The commands in the page's `sh` blocks, in order."""
    page = (CHECKOUT / "docs" / "tutorial.md").read_text("utf-8")
    blocks = re.findall(r"^```sh\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    return [" ".join(line.split()) for line in "".join(blocks).replace("\\\n", "").splitlines()]


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for command in commands():
        print(f"\n$ {command}", flush=True)
        if code := subprocess.run(command, shell=True, cwd=CHECKOUT, env=variables).returncode:
            sys.exit(code)
