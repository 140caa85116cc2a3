"""Checkpoints at format version 4, runs at 3 and results at 2, as commit 892b94b released them."""

import inspect
import json
import shutil
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import lightning_sep as sep
from lightning_sep.cli.main import build_parser
from lightning_sep.core.registry import method_classes
from lightning_sep.editor.routes import build_app
from lightning_sep.settings.specs import Configurable
from lightning_sep.shipped import configs_folder
from tests.released import cases_v2 as cases
from tests.released.cases_v2 import RUNS, checkpoint, fit_argv

V2 = Path(__file__).parent / "v2"
NAMES = json.loads((V2 / "names.json").read_text())
RESUMED = ["dap", "ddsp", "mask-gan", "nice-prior", "remix-masks", "unet-masks"]
"""Between them, they hold every kind of optimiser, scheduler and callback state."""
FLOW = {"class_path": "WaveNetFlow", "init_args": {"n_blocks": 1, "n_flows": 1, "dilations": [1]}}
"""The default one takes seconds to build."""

pytestmark = pytest.mark.skipif(not Path(cases.HERE).exists(), reason="its paths need Linux")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    root = tmp_path_factory.mktemp("released")
    with tarfile.open(V2 / "stored.tar.xz") as archive, pytest.MonkeyPatch.context() as patch:
        archive.extractall(root, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
        patch.chdir(root)
        cases.write_training_audio()
    return root


@pytest.fixture
def restore(unpacked):
    """Puts what the release stored into this folder. What a test names is its own to change."""

    def restored(*copied):
        for path in copied:
            shutil.copytree(unpacked / path, path)
        for path in [*unpacked.glob("runs/*"), *unpacked.iterdir()]:
            if not (link := path.relative_to(unpacked)).exists():
                link.parent.mkdir(exist_ok=True)
                link.symlink_to(path)

    return restored


def assert_stems(key, **settings):
    stems = sep.separate("mixture.wav", device="cpu", **settings)
    expected = np.load(V2 / "stems.npz")[key].astype("float32")
    error = torch.cat(list(stems.values())).numpy() - expected
    assert np.linalg.norm(error) < 2e-3 * np.linalg.norm(expected)


def written(folder, pattern):
    """What tells whether each file is written again."""
    files = sorted(Path(folder).rglob(pattern))
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def imported(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_gives_the_stems_that_it_gave(restore, name):
    restore()
    assert_stems(name, checkpoint=checkpoint(name), method=name)


def test_what_learn_and_the_editor_saved_give_the_stems_that_they_gave(restore):
    restore()
    assert_stems("learned", checkpoint="learned.ckpt")
    assert_stems("edited", edits=V2 / "edits.json")


@pytest.mark.parametrize("name", RESUMED)
def test_a_run_resumes_from_its_own_config(command, restore, name):
    restore(run := Path("runs", name))
    record, metrics = json.loads((run / "run.json").read_text()), (run / "metrics.csv").read_text()
    assert command("fit", "--config", run / "config.yaml", "--trainer.max_steps", 3).code == 0
    assert json.loads((run / "run.json").read_text())["id"] == record["id"]
    earlier = [row for row in metrics.splitlines() if row.startswith(("0,", "1,"))]
    assert set(earlier) < set((run / "metrics.csv").read_text().splitlines())
    assert torch.load(checkpoint(name), weights_only=True)["global_step"] == 3


@pytest.mark.parametrize("name", [name for name in RUNS if name not in cases.WEIGHTS_ONLY])
def test_the_command_that_made_a_run_finds_it_finished(command, restore, name):
    """That holds only if each released key, flag and class path means what it meant."""
    restore(f"runs/{name}")
    stored = Path("runs", name, "config.yaml")
    stored.write_text(stored.read_text().replace(cases.HERE, str(Path.cwd())))
    outcome = command(*fit_argv(name, "configs"))
    assert (outcome.code, outcome.errors) == (0, [])
    assert "finished" in outcome.out


def test_a_half_finished_predict_does_only_the_rest(command, restore):
    restore("runs/nice-prior")
    done = written("runs/nice-prior/predict/stems", "*.wav")
    assert len(done) == 2
    assert command(*cases.PREDICT, *cases.OF_THE_RUN).code == 0
    stems = written("runs/nice-prior/predict/stems", "*.wav")
    assert len(stems) == 6
    assert done.items() <= stems.items()


def test_a_half_finished_test_does_only_the_rest(command, restore):
    restore("runs/nice-prior")
    done = written("runs/nice-prior/test/tracks", "*.json")
    assert len(done) == 1
    assert command(*cases.TEST, *cases.OF_THE_RUN).code == 0
    assert done.items() <= written("runs/nice-prior/test/tracks", "*.json").items()
    then, now = (
        json.loads((folder / "scores.json").read_text())["tracks"]
        for folder in (V2, Path("runs/nice-prior/test"))
    )
    assert now.keys() == then.keys()
    for track, sources in then.items():
        for name, scores in sources.items():
            expected = pytest.approx(scores["estimate"]["sdr"], abs=0.05)
            assert now[track][name]["estimate"]["sdr"] == expected


def test_skip_existing_knows_the_stems_and_their_report(command, restore, unpacked):
    shutil.copy(unpacked / "separated.json", ".")
    restore("separated", "recordings")
    shutil.rmtree("separated/b")
    done = written("separated", "*.wav")
    assert command(*cases.SEPARATE, "--skip-existing", "--json", "separated.json").code == 0
    assert json.loads(Path("separated.json").read_text())["counts"] == {"skipped": 2, "done": 1}
    assert done.items() <= written("separated", "*.wav").items()

    shutil.copy("recordings/b.wav", "recordings/a.wav")
    assert command(*cases.SEPARATE, "--skip-existing").code == 1
    assert done.items() <= written("separated", "*.wav").items()


def test_every_config_still_ships(unpacked):
    released = [path.relative_to(unpacked / "configs") for path in unpacked.glob("configs/*/*")]
    assert released
    assert [path for path in released if not (configs_folder() / path).exists()] == []


@pytest.mark.parametrize("name", ["instglow", "component-grouping"])
def test_every_config_key_is_still_a_flag(command, restore, name):
    """The other runs' keys are parsed as their stored configs are."""
    restore()
    config = yaml.safe_load(Path("runs", name, "config.yaml").read_text())
    argv = ["--model", config["model"]["class_path"], "--data", config["data"]["class_path"]]
    for key in NAMES["config_keys"][name]:
        section, *path = key.split(".")
        if section != "trainer" and len(path) == 1 and path != ["class_path"]:
            value = config[section].get("init_args", config[section])[path[0]]
            argv += [f"--{key}", value if isinstance(value, str) else json.dumps(value)]
    outcome = command("fit", *argv, "--print_config")
    assert (outcome.code, outcome.errors) == (0, [])


@pytest.mark.parametrize("path", NAMES["python"])
def test_a_public_name_takes_the_arguments_that_it_took(path):
    thing = imported(path)
    released = [each for each in NAMES["python"][path] if not each["kind"].startswith("VAR")]
    if not released:
        return
    names = [each["name"] for each in released]
    if isinstance(thing, type) and issubclass(thing, Configurable):
        keywords = {each["name"]: each["default"] for each in released if "default" in each}
        keywords |= {"sources": ["a", "b"]} if "sources" in names else {}
        keywords |= {"priors": {"sources": ["a", "b"], "flow": FLOW}} if "priors" in names else {}
        keywords |= {"flow": FLOW} if path.endswith(":FloWaveNet") else {}
        assert isinstance(thing(**keywords), thing)  # The stored configs give its other arguments.
        return
    in_order = [each["name"] for each in released if each["kind"] != "KEYWORD_ONLY"]
    inspect.signature(thing).bind_partial(**dict.fromkeys(names))
    assert list(inspect.signature(thing).parameters)[: len(in_order)] == in_order


def test_every_member_method_flag_and_route_is_still_there():
    for path, members in NAMES["members"].items():
        assert set(members) <= set(dir(imported(path))), path
    assert set(NAMES["methods"]) <= method_classes().keys()
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in NAMES["flags"].items():
        assert set(flags) <= commands[name]._option_string_actions.keys()
    routes = build_app(None, False).routes
    today = {(route.path, verb) for route in routes for verb in getattr(route, "methods", [None])}
    assert {(path, verb) for path, verbs in NAMES["routes"] for verb in verbs or [None]} <= today
