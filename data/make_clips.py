"""Lay out the clips on which the shipped weights are trained. See README.md in this folder."""

import argparse
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import music
import numpy as np
import soundfile
from torch.nn.functional import avg_pool2d

from lightning_sep.audio.convert import resample, to_mono
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.read import open_file
from lightning_sep.audio.stft import Stft
from lightning_sep.data import synthetic

Clip = tuple[str, str, Path | np.ndarray]
"""Its split, its path in that split with no extension, and its file or its samples."""

ANIMALS = re.compile(
    "bat|bear|bird|camel|canary|cat_|chicken|cow|coyote|crow|dog|dolphin|duck|elephant|frog|goat"
    "|goose|gorilla|horse|jaguar|lamb|leopard|lion|monkey|mouse|owl|parrot|peacock|penguin|pig"
    "|puppy|quail|raccoon|rooster|sea_lion|seagull|sheep|squirrel|tiger|turkey|vulture|whale"
    "|wolf|woodpecker|yak|zebra"
)
STEADY = re.compile(
    "airplane|car_motor|chainsaw|cicada|compressor|fire$|fire_crackle|helicopter|jet_ambience"
    "|motorbike|rain|sea$|vehicle_motor|wind"
)
HELD_OUT = {
    "valid": "bird chicken dog_bark goose lamb monkey peacock quail fireplace storm",
    "test": "bat canary cat_meow crow_caw frog goat_bleat owl_hoot seagull seagulls "
    "birds boat city summer-night train wind",
}
"""Recordings that are never used for training, by their names without a number."""
PARK_HELD_OUT = {
    "valid": "nutcracker red-squirrel castle-geyser wagon",
    "test": "bird-chorus sandhill-crane black-sand-pool dragons-mouth snowmobile",
}
PARK_LOWEST_HZ = {"ruffed-grouse": 30}
"""An animal's recording is cut below 400 Hz, unless it is listed here."""
SYNTHETIC = {"call": 700, "voice": 300, "impacts": 400, "strokes": 200, "machine": 300}
SYNTHETIC |= {"ambience": 400}


def recordings(sounds: Path, esc10: Path, samples: Path) -> Iterator[Clip]:
    for path in audio_files(sounds / "effects") + audio_files(sounds / "places"):
        name = re.sub(r"[_.]\d+$", "", path.stem)
        category = (
            "animals" if ANIMALS.match(name) else "noises" if STEADY.match(name) else "effects"
        )
        category = "places" if path.parent.name == "places" else category
        split = next((key for key, names in HELD_OUT.items() if name in names.split()), "train")
        yield split, f"{category}/{name}/{path.stem}", path
    for index, path in enumerate(audio_files(sounds / "speech")):
        yield "train" if index % 20 else "valid", f"speech/{path.stem}", path
    for folder in subfolders(esc10):
        category = "noises" if STEADY.match(folder.name) else "events"
        clips = audio_files(folder)
        last_recording = clips[-1].stem.split("-")[1]
        for path in clips:
            split = "valid" if path.stem.split("-")[1] == last_recording else "train"
            yield split, f"{category}/{folder.name}/{path.stem}", path
    for path in audio_files(samples):
        yield "train", f"samples/{path.stem}", path


def park(folder: Path) -> Iterator[Clip]:
    for path in audio_files(folder, recursive=True):
        held_out = (key for key, names in PARK_HELD_OUT.items() if path.stem in names.split())
        clip = path if path.parent.name == "places" else without_background(path)
        yield next(held_out, "train"), f"park-{path.parent.name}/{path.stem}/{path.stem}", clip


def without_background(path: Path) -> np.ndarray:
    """An animal's field recording, after spectral subtraction, so that it can be a target."""
    audio, stft = open_file(path), Stft(1024, 256)
    samples = resample(to_mono(audio.read()), audio.rate, synthetic.RATE)
    spectrum = stft(samples)
    power = avg_pool2d(spectrum.abs().square()[None], 5, 1, 2, count_include_pad=False)[0]
    gains = (1 - 4 * power.quantile(0.2, dim=1, keepdim=True) / (power + 1e-20)).clamp_min(0)
    gains[: round(PARK_LOWEST_HZ.get(path.stem, 400) * stft.n_fft / synthetic.RATE)] = 0
    return stft.inverse(spectrum * gains, len(samples)).numpy()


def generated(sounds: Path, soundfont: Path, fraction: float, seed: int) -> Iterator[Clip]:
    random = np.random.default_rng(seed)

    def count(whole: int) -> range:
        return range(max(1, round(fraction * whole)))

    for name, whole in SYNTHETIC.items():
        for index in count(whole):
            yield "train", f"synthetic-{name}/{index}", getattr(synthetic, name)(random)
    for folder in subfolders(sounds / "notes"):
        files = map(open_file, audio_files(folder))
        notes = [resample(to_mono(f.read()), f.rate, synthetic.RATE).numpy() for f in files]
        for index in count(15):
            yield "train", f"phrases/{folder.name}/{index}", music.phrase(random, notes)
    for category, compose in {"solos": music.solo, "bands": music.band}.items():
        pieces = music.render([compose(random) for _ in count(250)], soundfont)
        for index, piece in enumerate(pieces):
            yield "train", f"{category}/{index}", piece
    for name in ("chorus", "insect", "howl", "rattle"):
        for index in count(300):
            samples = getattr(synthetic, name)(np.random.default_rng([seed, index]))
            yield "train", f"synthetic-{name}/{index}", samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("datasets", type=Path, help="the folder that holds sounds/, esc10/ and park/")
    add("root", type=Path, help="a new folder, for {train,valid,test}/<category>/")
    add("--samples", type=Path, default=Path("/usr/share/sonic-pi/samples"))
    add("--soundfont", type=Path, default=Path("/usr/share/sounds/sf3/MuseScore_General_Full.sf3"))
    add("--share", type=float, default=1.0, help="the fraction of the generated clips to make")
    add("--seed", type=int, default=0)
    options = parser.parse_args()
    sounds, esc10 = options.datasets / "sounds", options.datasets / "esc10"
    if options.root.exists():
        sys.exit(f"error: {options.root}: already exists; choose a new folder")
    for path in (sounds, esc10, options.datasets / "park", options.samples, options.soundfont):
        if not path.exists():
            sys.exit(f"error: {path}: no such path; data/README.md says where to get it")
    if not shutil.which("fluidsynth"):
        sys.exit(
            "error: fluidsynth: is not on the PATH; install it, as with apt install fluidsynth"
        )
    for clips in (
        recordings(sounds, esc10, options.samples),
        park(options.datasets / "park"),
        generated(sounds, options.soundfont, options.share, options.seed),
    ):
        for split, name, clip in clips:
            path = options.root / split / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(clip, Path):
                shutil.copyfile(clip, f"{path}{clip.suffix}")
            elif (peak := np.abs(clip).max()) > 1e-4:  # A program may lack the notes it was given.
                soundfile.write(f"{path}.flac", 0.9 * clip / peak, synthetic.RATE)
    print(f"Wrote {len(audio_files(options.root, recursive=True))} clips in {options.root}")


if __name__ == "__main__":
    main()
