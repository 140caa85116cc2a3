"""Settings that no run could use get one line, before any work."""

import math
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.core.config_files import load_config
from lightning_sep.core.nesting import MAX_DEPTH, check_nesting
from lightning_sep.data import Oscillators
from lightning_sep.errors import InputError
from lightning_sep.training.ranges import check_ranges
from tests.runs import RUN, small_masks


def config_with(key, value, class_path="lightning_sep.Ours"):
    config = {"seed_everything": 0, "trainer": {"val_check_interval": None}}
    section, *path = key.split(".")
    for name in reversed(path):
        value = {name: value}
        if section == "trainer":
            value = config["trainer"] | value
        elif section != "search":
            value = {"class_path": class_path, "init_args": value}
    return config | {section: value}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("model.sample_rate", 16),
        ("model.n_fft", 2**30),
        ("model.flow.n_blocks", 10**9),
        ("model.flow.dilations", [1, 2**40]),
        ("model.learning_rate", math.inf),
        ("model.loss.critic_weights", {"sample_rate": math.nan}),
        ("search.chunk_seconds", 1e-9),
        ("trainer.val_check_interval", 0),
        ("trainer.accumulate_grad_batches", 0),
        ("trainer.check_val_every_n_epoch", 0),
        ("trainer.devices", "100000"),
        ("trainer.max_steps", 10**30),
        ("seed_everything", 2**32),
    ],
)
def test_a_number_out_of_range_is_named(key, value):
    with pytest.raises(InputError, match=f"^{key}: .*; give "):
        check_ranges(config_with(key, value))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("model.sample_rate", 16),
        ("model.sample_rate", 2000),
        ("trainer.val_check_interval", 0),
        ("seed_everything", 2**40),
        ("data.sources", "[" * 500),
    ],
    ids=lambda value: str(value)[:30],
)
def test_fit_refuses_them_in_one_line(command, dataset, key, value):
    outcome = command("fit", *small_masks(dataset), *RUN, f"--{key}", value)
    assert outcome.code == 1
    assert [error.split(": ")[1] for error in outcome.errors] == [key]


def test_torchs_optimizers_are_checked_and_the_users_own_classes_are_not():
    with pytest.raises(InputError, match=r"^optimizer\.lr: -1 "):
        check_ranges(config_with("optimizer.lr", -1, "torch.optim.Adam"))
    check_ranges(config_with("model.sample_rate", 16, "mine.Model"))
    check_ranges(config_with("model.loss.critic_weights", {"sample_rate": 0.5}))


@pytest.mark.parametrize(
    ("name", "value"),
    [("semitones", 1e9), ("crop_seconds", math.inf), ("batch_size", 10**9), ("gain_db", math.nan)],
)
def test_a_datamodule_refuses_them_from_python_too(name, value):
    with pytest.raises(InputError, match=f"^data.{name}: "):
        Oscillators(**{name: value})


ALIASES = "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
ENDLESS = {
    "deep": "data: " + "{a: " * 200 + "1" + "}" * 200,
    "deeper than any stack": "[" * 400_000,
    "aliases": "a0: &a0 [1]\n" + ALIASES,
    "itself": "data: &a {init_args: *a}",
    "interpolations": "data: '" + "${" * 300 + "a" + "}" * 300 + "'",
    "dots": "a." * 400 + "a: 1",
    "digits": "data: " + "9" * 5000,
    "a loop of links": "mine.yaml",
}


@pytest.mark.parametrize("kind", ENDLESS)
def test_yaml_that_could_not_be_loaded_gets_one_line(kind):
    Path("mine.yaml").write_text(ENDLESS[kind])
    with pytest.raises(InputError, match=r"^mine\.yaml: [^\n]*$"):
        load_config("mine.yaml")


@given(st.lists(st.booleans(), max_size=2 * MAX_DEPTH), st.booleans())
def test_only_nesting_past_the_limit_is_refused(levels, is_flow):
    value = 1
    for is_list in levels:
        value = [0, value] if is_list else {"a": value}
    text = yaml.safe_dump(value, default_flow_style=is_flow)
    if len(levels) <= MAX_DEPTH:
        check_nesting("text", text)
    else:
        with pytest.raises(InputError, match="nested"):
            check_nesting("text", text)
