"""Build a static page that plays everything that a run has separated."""

import argparse
import shutil
import sys
from html import escape
from pathlib import Path
from urllib.parse import quote

from lightning_sep import InputError
from lightning_sep.audio.find import audio_files
from lightning_sep.storage.files import check_writable

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
  :root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; }
  body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
  th { padding-right: 1rem; text-align: left; }
  img { max-width: 100%; }
</style>
"""


def section(run: Path, folder: Path, site: Path) -> str:
    """Copy a folder's sounds and pictures into the site, and return their HTML."""

    def copied(path: Path) -> str:
        copy = site / path.relative_to(run)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
        return quote(f"./{path.relative_to(run).as_posix()}")

    sounds = sorted(audio_files(folder), key=lambda path: path.stem != "mixture")
    rows = "".join(
        f"<tr><th>{escape(path.stem)}<td>"
        f'<audio controls preload="none" src="{copied(path)}"></audio>'
        for path in sounds
    )
    pictures = "".join(
        f'<img src="{copied(path)}" alt="{escape(path.stem)}">'
        for path in sorted(folder.glob("*.png"))
    )
    return f"<h2>{escape(str(folder.relative_to(run)))}</h2><table>{rows}</table>{pictures}\n"


def build(run: Path, site: Path, overwrite: bool = False) -> Path:
    """Write `site/index.html`, with copies of all that it plays."""
    files = audio_files(run, recursive=True)
    folders = sorted({file.parent for file in files if file.relative_to(run).parts[0] != "wandb"})
    if not folders:
        raise InputError(f"{run}: holds no audio; give a run's folder, after `fit` or `predict`")
    if site.exists() and not overwrite:
        raise InputError(f"{site}: already exists; choose a new folder, or pass --overwrite")
    check_writable(site)
    title, sections = escape(run.resolve().name), [section(run, folder, site) for folder in folders]
    page = f"{HEAD}<title>{title}</title>\n<h1>{title}</h1>\n{''.join(sections)}"
    (site / "index.html").write_text(page, "utf-8")
    return site / "index.html"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a run's folder, or what `separate` wrote")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a new folder")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier page")
    options = parser.parse_args()
    try:
        print(build(options.run, options.output, options.overwrite))
    except InputError as error:
        sys.exit(f"error: {error}")
