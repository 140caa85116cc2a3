"""Build one of the sets behind our figures from its public dataset. See README.md here."""

import argparse
import csv
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from lightning_sep import InputError
from lightning_sep.audio.convert import level_gain, resample, to_mono
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.read import open_file
from lightning_sep.audio.write import write_audio
from lightning_sep.data.pairs import draw_sounds, write_pairs
from lightning_sep.data.tracks import Part, Track
from lightning_sep.limits import check_seed
from lightning_sep.storage.files import check_writable

SHOWCASE = {
    "basketball+guitar": ("docs/res/basketball_guitar", "pred{}_dap"),
    "dog+speech": ("docs/res/dog_speech", "pred{}_dap"),
    "dog+violin": ("docs/res/dog_violin", "pred{}_dap"),
    "violin+basketball": ("code/output/sep", "sound_sep{}"),
}
"""Each mixture's folder in the authors' repository, and the name of their estimates there."""
MIR1K_CLIPS = {
    "train": r"(?!bug_1_|geniusturtle_2_03)(Ani|abjones|amy|ariel|bobon|bug|davidson|fdps"
    r"|geniusturtle|heycat|jmzen|khair|leon|tammy)_[1-8]_0[23]",
    "test": r"(stool|titon)_[1-5]_02",
}
BACH10_PIECES = {"train": "0[1-7]-*", "test": "0[89]-*"}
BACH10_FILES = {"violin": "violin", "clarinet": "clarinet", "bassoon": "bassoon"}
BACH10_FILES["saxophone"] = "saxphone"  # The dataset's spelling.
SONGS = {
    "Big Stone Culture - Fragile Thoughts": "train",
    "How To Kill A Conversation - HeartOnMyThumb": "train",
    "John McKay - Daisy Daisy": "test",
}
STEM_OF_TRACK = {"drums": "kick|snare|tom|hat|overhead|room", "bass": "bass", "vocals": "vox"}
SPEECH = ("198-209-0000", "3436-172162-0000", "5703-47212-0000")
EVERYDAY = {"valid": (30, "12"), "test": (40, "345")}
"""Each split's number of pairs, and the folds of ESC-50 that they come from."""
PAIRS = 30


def showcase(source: Path, root: Path, random: np.random.Generator) -> None:
    for name, (folder, estimate) in SHOWCASE.items():
        files = {"test/{}/mixture": "mixture"}
        for number in (1, 2):
            files[f"test/{{}}/source{number}"] = f"gt{number}"
            files[f"authors/{{}}/source{number}"] = estimate.format(number)
        for copy, original in files.items():
            _copy(source / folder / f"{original}.wav", root / f"{copy.format(name)}.wav")


def everyday(source: Path, root: Path, random: np.random.Generator) -> None:
    with (source / "meta" / "esc50.csv").open(encoding="utf-8-sig", newline="") as table:
        rows = [row for row in csv.DictReader(table) if row["esc10"] == "False"]
    for split, (count, folds) in EVERYDAY.items():
        classes: dict[str, list[Path]] = {}
        for row in (row for row in rows if row["fold"] in folds):
            name = row["category"].replace("_", "")
            classes.setdefault(name, []).append(source / "audio" / row["filename"])
        sounds = draw_sounds(classes, 2 * count, 5 * 16_000, 16_000, random)
        write_pairs(sounds, root / split, count, 16_000, random, source)


def pairs(source: Path, root: Path, random: np.random.Generator) -> None:
    classes = {folder.name: audio_files(folder) for folder in subfolders(source / "esc10")}
    for name in ("violin", "saxophone"):
        classes[name] = sorted(source.glob(f"bach10/test/*/{name}.*"))
    if len(classes) == 2 or not classes["violin"]:
        raise InputError(
            f"{source}: lacks esc10 or bach10; build those first, and give their folder"
        )
    sounds = draw_sounds(classes, len(classes), 5 * 11_000, 11_000, random)
    write_pairs(sounds, root / "test", PAIRS, 11_000, random, source)


def mir1k(source: Path, root: Path, random: np.random.Generator) -> None:
    for path in audio_files(source / "Wavfile"):
        for split in (key for key, names in MIR1K_CLIPS.items() if re.fullmatch(names, path.stem)):
            if (audio := open_file(path)).channels != 2:
                raise InputError(f"{path}: is not stereo; give MIR-1K as it is published")
            left, right = audio.read()[:, None]
            _write(root / split / path.stem, {"accompaniment": left, "vocals": right}, audio.rate)


def bach10(source: Path, root: Path, random: np.random.Generator) -> None:
    for split, pattern in BACH10_PIECES.items():
        for piece in (folder for folder in subfolders(source) if folder.match(pattern)):
            stems = {}
            for name, spelling in BACH10_FILES.items():
                audio = open_file(piece / f"{piece.name}-{spelling}.wav")
                samples = resample(to_mono(audio.read()), audio.rate, 22_050)[None]
                stems[name] = samples * level_gain(samples)
            _write(root / split / piece.name, stems, 22_050)


def multitrack(source: Path, root: Path, random: np.random.Generator) -> None:
    for song, split in SONGS.items():
        parts: dict[str, list[Part]] = {}
        for path in audio_files(source / "client" / "multitrack" / song):
            found = (
                k for k, pattern in STEM_OF_TRACK.items() if re.search(pattern, path.stem, re.I)
            )
            parts.setdefault(next(found, "other"), []).append(Part(path))
        if len(parts) < 4:
            raise InputError(f"{source}: lacks some raw tracks of {song}; clone it again")
        whole = Track(song, parts).load()
        n_samples, length = 25 * whole.rate, whole.mixture.shape[-1]
        start = int(random.uniform(0.25, 0.75) * max(0, length - n_samples))
        stems = {
            name: samples[:, start : start + n_samples]
            for name, samples in whole.references.items()
        }
        _write(root / split / song, stems, whole.rate)


def speech(source: Path, root: Path, random: np.random.Generator) -> None:
    for name in SPEECH:
        _copy(source / "audio" / f"{name}.hq.ogg", root / f"{name}.hq.ogg")


RECIPES: dict[str, Callable[[Path, Path, np.random.Generator], None]] = {
    recipe.__name__: recipe
    for recipe in (showcase, everyday, pairs, mir1k, bach10, multitrack, speech)
}


def build(name: str, source: Path, datasets: Path, seed: int = 0) -> Path:
    """Write `datasets/<name>`, which appears only when it is complete."""
    check_seed(seed)
    check_writable(datasets)
    if (root := datasets / name).exists():
        raise InputError(f"{root}: already exists; move it away, or choose another --datasets")
    datasets.mkdir(parents=True, exist_ok=True)
    advice = "give the folder that data/README.md names"
    with tempfile.TemporaryDirectory(prefix=".", dir=datasets) as scratch:
        try:
            RECIPES[name](source, partial := Path(scratch, name), np.random.default_rng(seed))
        except (FileNotFoundError, NotADirectoryError) as error:
            raise InputError(f"{error.filename}: no such path; {advice}") from error
        if not partial.exists():
            raise InputError(f"{source}: holds none of the tracks of {name}; {advice}")
        return partial.rename(root)


def _copy(original: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(original, copy)


def _write(folder: Path, stems: Mapping[str, Tensor], rate: int) -> None:
    """Write stems and their mixture, which peaks at 0.95."""
    mixture = torch.stack(list(stems.values())).sum(dim=0)
    gain = 0.95 / mixture.abs().max().clamp_min(1e-9)
    write_audio(folder, {k: gain * v for k, v in {**stems, "mixture": mixture}.items()}, rate)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=RECIPES)
    parser.add_argument("source", type=Path, help="the public dataset, unpacked")
    parser.add_argument("--datasets", type=Path, default=Path("data"), help="(default: data)")
    parser.add_argument("--seed", type=int, default=0, help="for a set whose clips are drawn")
    try:
        root = build(**vars(parser.parse_args()))
    except InputError as error:
        sys.exit(f"error: {error}")
    print(f"Wrote {len(audio_files(root, recursive=True))} files in {root}")
