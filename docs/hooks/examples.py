"""Makes and separates the sounds of `listening.md` as the site is built."""

import runpy
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from lightning_sep import Separator, load, separate_to_folder
from lightning_sep.api.denoising import Denoiser

DATA = Path(__file__).parents[2] / "data"
EXAMPLES: dict[str, tuple[str, str, Callable[[], Separator]]] = {
    "separate": ("dog_and_violin.mp3", "A dog over a violin", load),
    "denoise": ("interview.wav", "A voice under a machine", Denoiser),
}
"""Each command's input, title and separator."""


@cache
def contents() -> dict[str, bytes]:
    """Each example's files, by their paths in the site."""
    sys.path.append(str(DATA))
    make_examples = runpy.run_path(str(DATA / "make_examples.py"))["make_examples"]
    found = {}
    with TemporaryDirectory() as scratch:
        make_examples(Path(scratch), solos=0, mixtures=0)
        for command, (name, _, separator) in EXAMPLES.items():
            mixture, folder = Path(scratch, name), Path(scratch, command)
            separate_to_folder(mixture, folder, separator(), format="mp3", spectrograms=True)
            found[f"examples/{command}/mixture{mixture.suffix}"] = mixture.read_bytes()
            for path in sorted(folder.iterdir()):
                found[f"examples/{command}/{path.name}"] = path.read_bytes()
    return found


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, content in contents().items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    lines = []
    for command, (name, title, _separator) in EXAMPLES.items():
        lines += [f"## {title}\n", f"    lightning-sep {command} examples/{name} -o out\n"]
        for path in contents():
            if path.startswith(f"examples/{command}/") and not path.endswith(".png"):
                player = f'<audio controls preload="metadata" src="{path}"></audio>'
                lines.append(f"**{Path(path).stem}** {player}\n")
        lines.append(f"![Their spectrograms](examples/{command}/spectrograms.png)\n")
    return markdown.replace("<!-- examples -->", "\n".join(lines))
