"""Write `v2/`. Run it in an empty folder, with commit 892b94b installed and `tests` importable:

python -m tests.released.freeze_v2 CONFIGS OUTPUT
"""

import inspect
import json
import shutil
import sys
import tarfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile
import torch
import yaml

import lightning_sep as sep
from lightning_sep.cli.main import build_parser, main
from lightning_sep.core.registry import method_classes
from lightning_sep.core.separating import SeparatingModule
from lightning_sep.editor.routes import build_app
from lightning_sep.training.comparison import flatten
from tests.released import cases_v2 as cases
from tests.released.cases import PITCHES, RATE, source

METHODS = ("auto", "baselines", "dap", "ddsp", "flowavenet", "instglow", "ssgan")
PACKAGES = ("", ".data", ".metrics", ".search", *(f".methods.{name}" for name in METHODS))
IN_THE_DOCS = {
    "audio.estimates": ["Estimates", "Magnitudes", "Waveforms"],
    "audio.stft": ["Stft"],
    "contracts": ["Chunk", "Progress", "Separator", "SourcePrior", "WaveformPrior", "no_progress"],
    "core.blind_module": ["Blind"],
    "core.method": ["Method"],
    "core.registry": ["Named"],
    "core.separating": ["SeparatingModule"],
    "nn.flows": ["ActNorm", "Coupling", "Flow"],
    "nn.network": ["Network"],
    "nn.wavenet": ["WaveNet"],
    "settings.specs": ["Configurable"],
    "settings.upgrade": ["configurable"],
}
PLAIN = (bool, int, float, str, tuple, type(None))
SUBCLASSED = """Estimates LatentSearch Method Network Report SeparatingModule Separator SourcePrior
    Stft TrackDataModule WaveformPrior Edits"""


def arguments(thing):
    """Each argument in order, with its default if that is a plain value."""
    if not inspect.isfunction(thing.__init__ if inspect.isclass(thing) else thing):
        return []
    return [
        {"name": name, "kind": each.kind.name}
        | ({"default": each.default} if isinstance(each.default, PLAIN) else {})
        for name, each in inspect.signature(thing).parameters.items()
    ]


def stems(**settings):
    separated = sep.separate("mixture.wav", device="cpu", **settings)
    return torch.cat(list(separated.values())).half().numpy()


def documented_methods(cls):
    members = vars(cls).items()
    return [name for name, f in members if name[0] != "_" and inspect.isfunction(f) and f.__doc__]


def names():
    listed = {package: import_module(f"lightning_sep{package}").__all__ for package in PACKAGES}
    listed |= {f".{module}": each for module, each in IN_THE_DOCS.items()}
    python = {
        (f"lightning_sep{module}", name): getattr(import_module(f"lightning_sep{module}"), name)
        for module, each in listed.items()
        for name in each
    }
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        "python": {":".join(path): arguments(thing) for path, thing in python.items()},
        "members": {
            ":".join(path): documented_methods(thing)
            for path, thing in python.items()
            if path[1] in SUBCLASSED.split()
        },
        "methods": sorted(method_classes()),
        "flags": {name: sorted(each._option_string_actions) for name, each in commands.items()},
        "config_keys": {
            name: sorted(flatten(yaml.safe_load(Path("runs", name, "config.yaml").read_text())))
            for name in cases.RUNS
        },
        "routes": [
            [route.path, sorted(getattr(route, "methods", ()))]
            for route in build_app(None, False).routes
        ],
    }


def write_inputs():
    """`mixture.wav`, three `recordings`, and three test `tracks`."""
    cases.write_training_audio()
    mixture = sum(source(name, 0.4, seed) for seed, name in enumerate(PITCHES))
    soundfile.write("mixture.wav", mixture, RATE, "PCM_16")
    Path("recordings/dusk").mkdir(parents=True)
    for seed, path in enumerate(("a.wav", "b.wav", "dusk/c.flac")):
        sources = {name: source(name, 0.2, seed) for name in PITCHES}
        soundfile.write(f"recordings/{path}", sum(sources.values()), RATE, "PCM_16")
        Path(f"tracks/test/track{seed}").mkdir(parents=True)
        for name, samples in sources.items():
            soundfile.write(f"tracks/test/track{seed}/{name}.wav", samples, RATE, "PCM_16")


def keep_only_weights(path):
    """Leave a checkpoint as `learn` does, with weights that half precision can hold."""
    stored = torch.load(path, weights_only=True)
    for key in ("optimizer_states", "lr_schedulers", "loops", "callbacks"):
        del stored[key]
    del stored["lightning_sep"]["best"]
    stored["state_dict"] = {k: v.half().to(v.dtype) for k, v in stored["state_dict"].items()}
    torch.save(stored, path)


def run_until_second_input(argv):
    """Press Ctrl-C, in effect, when a command comes to its second recording."""
    stream, calls = SeparatingModule.stream, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) > 1:
            raise KeyboardInterrupt
        return stream(*arguments)

    with patch.object(SeparatingModule, "stream", interrupted), suppress(SystemExit):
        main(argv)
    assert len(calls) == 2


def freeze(configs, output):
    torch.set_num_threads(1)
    write_inputs()
    for name in cases.RUNS:
        assert main(cases.fit_argv(name, configs)) == 0
        config = Path("runs", name, "config.yaml")
        config.write_text(config.read_text().replace(str(Path.cwd()), cases.HERE))
    for name in cases.WEIGHTS_ONLY:
        keep_only_weights(cases.checkpoint(name))
    expected = {name: stems(checkpoint=cases.checkpoint(name)) for name in cases.RUNS}
    (output / "names.json").write_text(json.dumps(names(), indent=1) + "\n")

    clips = {name: f"data/train/track0/{name}.wav" for name in PITCHES}
    sep.learn(clips, "learned.ckpt", method="nmf-dictionaries", minutes=0.01, device="cpu")
    marks = sep.Mark(1, "silent", 0.0, 0.1), sep.Mark(2, "sounds", 0.2, 0.3)
    sep.Edits(("high", "low"), marks, seed=3).save(output / "edits.json")
    expected |= {
        "learned": stems(checkpoint="learned.ckpt"),
        "edited": stems(edits=output / "edits.json"),
    }
    np.savez_compressed(output / "stems.npz", **expected)

    assert main([*cases.SEPARATE, "--json", "separated.json"]) == 0
    for argv in (cases.PREDICT, cases.TEST):
        run_until_second_input([*argv, *cases.OF_THE_RUN])
    for config in Path("runs").glob("*/*/config.yaml"):
        config.write_text(config.read_text().replace(str(Path.cwd()), cases.HERE))
    stored = "mixture.wav learned.ckpt recordings tracks separated separated.json runs"
    with tarfile.open(output / "stored.tar.xz", "w:xz", preset=9) as archive:
        for path in stored.split():
            archive.add(path, filter=lambda info: None if "dashboard" in info.name else info)
        archive.add(configs, "configs")

    assert main([*cases.TEST, *cases.OF_THE_RUN]) == 0
    shutil.copy("runs/nice-prior/test/scores.json", output)


if __name__ == "__main__":
    freeze(*map(Path, sys.argv[1:]))
