"""Lay out `sounds/`, `park/` and `esc10/` from clones of their origins. See README.md here."""

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import soundfile
import yaml

from lightning_sep import InputError
from lightning_sep.audio.convert import to_mono
from lightning_sep.audio.find import audio_files
from lightning_sep.audio.read import open_file

CREDITS = Path(__file__).with_name("sounds.yaml")
PARK = Path(__file__).with_name("park.yaml")
TEST_SPEAKERS = ("198", "3436", "5703")
"""The readers of the set `speech`."""
SHORT_CLASSES = {
    "crying_baby": "baby",
    "clock_tick": "clock",
    "crackling_fire": "fire",
    "sea_waves": "sea",
    "sneezing": "sneeze",
}
Copy = tuple[Path, str, int]
"""A file, its new path with no extension, and the most seconds that are kept."""


def credited(category: str) -> list[str]:
    licences = yaml.safe_load(CREDITS.read_text("utf-8"))[category].values()
    return [name for authors in licences for names in authors.values() for name in names]


def park_recordings() -> dict[str, dict[str, str]]:
    return yaml.safe_load(PARK.read_text("utf-8"))


def copies(clones: Path) -> Iterator[Copy]:
    for name in credited("effects"):
        yield clones / f"mod-sounds/sounds/sounds_{name}.ogg", f"sounds/effects/{name}", 20
    for name in credited("places"):
        yield clones / f"blanket/data/resources/sounds/{name}.ogg", f"sounds/places/{name}", 90
    for path in audio_files(clones / "Resemblyzer/audio_data/librispeech_train-clean-100"):
        if path.stem.split("-")[0] not in TEST_SPEAKERS:
            yield path, f"sounds/speech/{path.stem}", 7
    for path in audio_files(clones / "ear_trainer.io/public/samples", recursive=True):
        if path.suffix == ".wav":
            yield path, f"sounds/notes/{path.parent.name}/{path.stem}", 3
    for category, recordings in park_recordings().items():
        for name, origin in recordings.items():
            yield clones / "YSL" / origin, f"park/{category}/{name}", 60
    with (clones / "ESC-50/meta/esc50.csv").open() as table:
        for row in csv.DictReader(table):
            if row["esc10"] == "True" and int(row["fold"]) <= 3:
                category = SHORT_CLASSES.get(row["category"], row["category"])
                name = row["filename"].rsplit("-", 1)[0]
                yield clones / "ESC-50/audio" / row["filename"], f"esc10/{category}/{name}", 5


def main(clones: Path, datasets: Path) -> None:
    for folder in (datasets / "sounds", datasets / "park", datasets / "esc10"):
        if folder.exists():
            raise InputError(f"{folder}: already exists; choose another folder")
    opened = [(open_file(path), name, seconds) for path, name, seconds in copies(clones)]
    for audio, name, seconds in opened:
        path = datasets / f"{name}.flac"
        path.parent.mkdir(parents=True, exist_ok=True)
        samples = to_mono(audio.read())[: seconds * audio.rate]
        soundfile.write(path, samples.clamp(-1, 1).numpy(), audio.rate)
    print(f"Wrote {len(opened)} recordings in {datasets}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path, help="the folder that holds the six repositories")
    parser.add_argument("datasets", type=Path, help="where sounds/, park/ and esc10/ go")
    try:
        main(**vars(parser.parse_args()))
    except (InputError, FileNotFoundError) as error:
        sys.exit(f"error: {error}")
