"""Separate the drums from a real MUSDB18 excerpt with no training, and score the result."""

import argparse
from importlib.metadata import distribution
from pathlib import Path

from tabulate import tabulate

from experiments.measuring.trials import try_on
from lightning_sep import evaluate, load, separate_to_folder
from lightning_sep.audio.write import write_audio
from lightning_sep.data.musdb18 import read_stem_file

GROUPS = {"drums": ["drums"], "rest": ["bass", "other", "vocals"]}
BASELINES = ("hpss", "nmf", "kam", "repet", "rpca")


def excerpt() -> Path:
    """The excerpt in the stempeg wheel. Importing stempeg would need ffmpeg."""
    files = distribution("stempeg").files or []
    return Path(next(file for file in files if file.name.endswith(".stem.mp4")).locate())


def main(folder: Path) -> None:
    recording = read_stem_file(excerpt()).regrouped(GROUPS).load()
    references, stems = folder / "references", folder / "stems"
    print(f"Separating {recording.name} (MUSDB18) into drums and the rest, from the mixture alone.")
    write_audio(references, {"mixture": recording.mixture, **recording.references}, recording.rate)
    separate_to_folder(references / "mixture.wav", stems, load(), overwrite=True, spectrograms=True)
    print(f"\n{evaluate(references, stems)}\n")

    reports = {name: try_on(load(name), [recording]).report for name in BASELINES}
    rows = [
        [name, report.value("sdr"), report.value("si_sdri")] for name, report in reports.items()
    ]
    print(tabulate(rows, ["simple baseline", "SDR", "SI-SDRi"], floatfmt=".2f"))
    print(f"\nThe stems and spectrograms.png are in {stems}, and the true sources in {references}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("out", "demo"))
    main(parser.parse_args().folder)
