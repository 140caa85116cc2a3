"""Write a release's folder. Run it in an empty folder, with that release installed:

python freeze.py CONFIGS OUTPUT
"""

import inspect
import json
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import soundfile
import torch
import yaml
from cases import PITCHES, RATE, RUNS, checkpoints, fit_words, source, write_dataset

import lightning_sep as sep
from lightning_sep.cli.main import build_parser, main
from lightning_sep.editor.routes import build_app
from lightning_sep.methods.registry import method_classes
from lightning_sep.training.run_folder import flatten

METHODS = ("auto", "dap", "ddsp", "flowavenet", "instglow", "ssgan")
PACKAGES = ("", ".data", ".metrics", ".search", *(f".methods.{name}" for name in METHODS))
FOR_NEW_METHODS = {
    "lightning_sep.audio.stft": ["Stft"],
    "lightning_sep.contracts": ["Progress", "no_progress"],
    "lightning_sep.methods.base": ["Method"],
    "lightning_sep.methods.registry": ["Named"],
}


def arguments(thing):
    """Each argument in order, with its default if that is a plain value."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = (bool, int, float, str, tuple, type(None))
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({"default": each.default} if isinstance(each.default, plain) else {})
        for each in parameters
    ]


def names():
    modules = {f"lightning_sep{package}": None for package in PACKAGES} | FOR_NEW_METHODS
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        "python": {
            module: {
                name: arguments(getattr(import_module(module), name))
                for name in listed or import_module(module).__all__
            }
            for module, listed in modules.items()
        },
        "methods": sorted(method_classes()),
        "flags": {name: sorted(each._option_string_actions) for name, each in commands.items()},
        "config_keys": {
            name: sorted(flatten(yaml.safe_load(Path("runs", name, "config.yaml").read_text())))
            for name in RUNS
        },
        "routes": [
            [route.path, sorted(getattr(route, "methods", ()))]
            for route in build_app(None, False).routes
        ],
    }


def stems(**settings):
    return (
        torch.cat(list(sep.separate("mixture.wav", device="cpu", **settings).values()))
        .half()
        .numpy()
    )


def freeze(configs, output):
    torch.set_num_threads(1)
    write_dataset(Path("data"))
    mixture = sum(source(name, 0.4, seed) for seed, name in enumerate(PITCHES))
    soundfile.write("mixture.wav", mixture, RATE, "PCM_16")
    shutil.copytree(configs, output / "configs")
    shutil.copy("mixture.wav", output)

    first = {}
    for name in RUNS:
        assert main(fit_words(name, configs)) == 0
        kept = shutil.ignore_patterns("dashboard", "stems", ".lock", "scores.json")
        config = (
            shutil.copytree(f"runs/{name}", output / "runs" / name, ignore=kept) / "config.yaml"
        )
        config.write_text(re.sub(re.escape(str(Path.cwd())), "HERE", config.read_text()))
    for name in RUNS:
        first[name] = stems(checkpoint=checkpoints(name))
    for name in RUNS:
        shutil.copytree(output / "runs", "runs", dirs_exist_ok=True)
        config = Path("runs", name, "config.yaml")
        config.write_text(config.read_text().replace("HERE", str(Path.cwd())))
        assert main(["fit", "--config", str(config), "--trainer.max_steps", "4"]) == 0
        last = torch.load(checkpoints(name)[0], weights_only=True)
        last["lightning_sep"]["best"] = None  # So that the latest weights separate.
        torch.save(last, checkpoints(name)[0])
        if name == "flowavenet-cpu":
            torch.save(last | {"optimizer_states": []}, output / "runs" / name / "resumed.ckpt")
        resumed = stems(checkpoint=checkpoints(name))
        np.savez(output / "runs" / name / "stems.npz", saved=first[name], resumed=resumed)
    (output / "names.json").write_text(json.dumps(names(), indent=1) + "\n")

    clips = {name: f"data/train/track0/{name}.wav" for name in PITCHES}
    sep.learn(clips, output / "learned.ckpt", method="nmf-dictionaries", minutes=0.01, device="cpu")
    marks = sep.Mark(1, "silent", 0.0, 0.1), sep.Mark(2, "sounds", 0.2, 0.3)
    sep.Edits(("high", "low"), marks, seed=3).save(output / "edits.json")
    np.savez(
        output / "stems.npz",
        learned=stems(checkpoint=output / "learned.ckpt"),
        edited=stems(edits=output / "edits.json"),
    )
    sep.separate_to_folder("mixture.wav", "edited", sep.load(edits=output / "edits.json"))
    sep.evaluate("data/test/track0", "edited").save(output / "scores.json")


if __name__ == "__main__":
    freeze(*map(Path, sys.argv[1:]))
