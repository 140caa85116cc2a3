"""Format version 1, as commit 57a02de released it."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import lightning_sep as sep
from lightning_sep.cli.main import build_parser
from lightning_sep.editor.routes import build_app
from lightning_sep.methods.checkpoints import load_module
from lightning_sep.methods.registry import method_classes
from lightning_sep.shipped import configs_folder
from tests.released.cases import RUNS, checkpoints, fit_words, write_dataset

V1 = Path(__file__).parent / "v1"
NAMES = json.loads((V1 / "names.json").read_text())
PYTHON = [(module, name) for module, names in NAMES["python"].items() for name in names]
OUR_MODELS = [name for name in RUNS if name.endswith(("-cpu", "-masks", "-dictionaries"))]
OUR_MODELS += ["flow-posterior"]
"""These must train as they did. A paper's recipe may be corrected, so it need only go on."""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("released") / "data"
    write_dataset(root)
    return root


@pytest.fixture
def _stored(data):
    """The released runs, as if they had been made in this folder."""
    Path("data").symlink_to(data)
    shutil.copytree(V1 / "runs", "runs")
    for config in Path("runs").glob("*/config.yaml"):
        config.write_text(config.read_text().replace("HERE", str(Path.cwd())))


def assert_stems(path, key, **settings):
    stems = sep.separate(V1 / "mixture.wav", device="cpu", **settings)
    expected = np.load(path / "stems.npz")[key].astype("float32")
    error = torch.cat(list(stems.values())).numpy() - expected
    assert np.linalg.norm(error) < 2e-3 * np.linalg.norm(expected)


@pytest.mark.usefixtures("_stored")
@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_gives_the_stems_that_it_gave(name):
    method = torch.load(checkpoints(name)[0], weights_only=True)["lightning_sep"]["method"]
    assert_stems(V1 / "runs" / name, "saved", checkpoint=checkpoints(name), method=method)


@pytest.mark.usefixtures("_stored")
@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes_from_its_own_config(command, name):
    run = Path("runs", name)
    record = json.loads((run / "run.json").read_text())
    assert command("fit", "--config", run / "config.yaml", "--trainer.max_steps", 4).code == 0
    assert json.loads((run / "run.json").read_text())["id"] == record["id"]
    last = torch.load(checkpoints(name)[0], weights_only=True)
    assert last["global_step"] == 4
    if name in OUR_MODELS:
        last["lightning_sep"]["best"] = None
        torch.save(last, checkpoints(name)[0])
        if (frozen := V1 / "runs" / name / "resumed.ckpt").exists():
            # Its sampler amplifies rounding, so 57a02de itself gives other stems on another CPU.
            weights = (load_module(Path(p))[0].state_dict() for p in (checkpoints(name)[0], frozen))
            torch.testing.assert_close(*weights, rtol=0, atol=1e-4)
        else:
            assert_stems(V1 / "runs" / name, "resumed", checkpoint=checkpoints(name))


@pytest.mark.usefixtures("_stored")
@pytest.mark.parametrize("name", RUNS)
def test_the_command_that_made_a_run_finds_it_finished(command, name):
    outcome = command(*fit_words(name, V1 / "configs"))
    assert (outcome.code, outcome.errors) == (0, [])
    assert "finished" in outcome.out


@pytest.mark.usefixtures("_stored")
@pytest.mark.parametrize("name", RUNS)
def test_the_released_flags_go_on_todays_configs(command, name):
    shutil.rmtree(f"runs/{name}")
    outcome = command(*fit_words(name, configs_folder()))
    assert (outcome.code, outcome.errors) == (0, [])
    if name in set(OUR_MODELS) - {"dap-cpu"}:  # `dap/cpu.yaml` was not Deep Audio Prior.
        assert_stems(V1 / "runs" / name, "saved", checkpoint=checkpoints(name))


@pytest.mark.parametrize(
    "config", sorted(f"{path.parent.name}/{path.name}" for path in V1.glob("configs/*/*.yaml"))
)
def test_a_config_still_parses_and_still_ships(command, monkeypatch, config):
    monkeypatch.setenv("SLURM_NNODES", "1")
    monkeypatch.setenv("SLURM_NTASKS_PER_NODE", "1")
    folder = config.split("/")[0]
    base = V1 / "configs" / ("instglow" if folder in ("data", "trainer") else folder) / "paper.yaml"
    first = ["--config", base] if base.exists() else []
    assert command("fit", *first, "--config", V1 / "configs" / config, "--print_config").code == 0
    assert (configs_folder() / config).exists()


@pytest.mark.parametrize("name", RUNS)
def test_every_config_key_is_still_a_flag(command, name):
    config = yaml.safe_load((V1 / "runs" / name / "config.yaml").read_text())
    words = ["--model", config["model"]["class_path"], "--data", config["data"]["class_path"]]
    for key in NAMES["config_keys"][name]:
        section, *path = key.split(".")
        if section in ("model", "data", "search", "score") and len(path) == 1:
            if path == ["class_path"]:
                continue
            value = config[section].get("init_args", config[section])[path[0]]
            words += [f"--{key}", value if isinstance(value, str) else json.dumps(value)]
    outcome = command("fit", *words, "--print_config")
    assert (outcome.code, outcome.errors) == (0, [])


def test_what_learn_saved_gives_the_stems_that_it_gave():
    assert_stems(V1, "learned", checkpoint=V1 / "learned.ckpt")


def test_saved_edits_give_the_stems_and_the_scores_that_they_gave(data):
    assert_stems(V1, "edited", edits=V1 / "edits.json")
    sep.separate_to_folder(V1 / "mixture.wav", "edited", sep.load(edits=V1 / "edits.json"))
    today = sep.evaluate(data / "test" / "track0", "edited").to_dict()

    def compare(old, new):
        if not isinstance(old, dict):
            assert new == pytest.approx(old, abs=0.05)
        for key in old.keys() - {"format_version"} if isinstance(old, dict) else ():
            compare(old[key], new[key])

    compare(json.loads((V1 / "scores.json").read_text()), today)


@pytest.mark.parametrize(("module", "name"), PYTHON)
def test_a_public_name_takes_the_arguments_that_it_took(module, name):
    thing, released = getattr(import_module(module), name), NAMES["python"][module][name]
    released = [each for each in released if not each["kind"].startswith("VAR")]
    keywords = {each["name"]: each.get("default") for each in released}
    if not released:
        return
    if ".methods." in module or module.endswith((".search", ".stft")):
        if "sources" in keywords:
            keywords["sources"] = ["a", "b"]
        if "priors" in keywords:
            keywords["priors"] = {"sources": ["a", "b"], "blocks": 1, "flows": 1, "hidden": 2}
        with torch.device("cpu" if "n_sources" in keywords else "meta"):
            assert isinstance(thing(**keywords), thing)
            assert isinstance(thing(*keywords.values()), thing)
        return
    today = inspect.signature(thing)
    today.bind_partial(**keywords)
    in_order = [each["name"] for each in released if each["kind"] != "KEYWORD_ONLY"]
    assert list(today.parameters)[: len(in_order)] == in_order


def test_every_method_flag_and_route_is_still_there():
    assert set(NAMES["methods"]) <= method_classes().keys()
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in NAMES["flags"].items():
        assert set(flags) <= commands[name]._option_string_actions.keys()
    routes = build_app(None, False).routes
    today = {(route.path, verb) for route in routes for verb in getattr(route, "methods", [None])}
    assert {(path, verb) for path, verbs in NAMES["routes"] for verb in verbs or [None]} <= today
