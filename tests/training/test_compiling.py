"""`--compile true`, with backends that trace as inductor does, but generate no code."""

import pytest
import torch
from torch._dynamo.utils import counters

from tests.device.recipes import PAPERS, fit_argv, write_data
from tests.runs import callback, last_checkpoint

COMPILE = "lightning_sep.training.compiling.Compile"
GLOW, GAN = "instglow/paper instglow/small", "ssgan/paper ssgan/small"
TWO_STEPS = "--trainer.max_steps", 2, "--trainer.val_check_interval", 2
UNVALIDATED = "--trainer.limit_val_batches", 0


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"))


@pytest.fixture(autouse=True)
def _nothing_compiled_yet():
    torch.compiler.reset()
    counters.clear()


@pytest.fixture
def graphs(monkeypatch):
    """The weights that each graph of `--compile true` has taken. A graph break is an error."""
    weights, torchs_compile = [], torch.compile

    def backend(graph, inputs):
        def run(*inputs):
            weights.extend(tensor for tensor in inputs if isinstance(tensor, torch.nn.Parameter))
            return graph(*inputs)

        return run

    def compile_cheaply(function, **options):
        return torchs_compile(function, **options | {"backend": backend, "fullgraph": True})

    monkeypatch.setattr(torch, "compile", compile_cheaply)
    return weights


def distinct_values(weights):
    return sum({id(tensor): tensor.numel() for tensor in weights}.values())


@pytest.mark.parametrize("recipe", PAPERS)
def test_a_papers_networks_compile_whole_with_no_graph_break(command, data, graphs, recipe):
    argv = [*fit_argv(recipe, data), *TWO_STEPS, *UNVALIDATED, "--compile", "true"]
    argv += ["--model.steps", 2] if recipe.startswith("dap") else []
    assert command("fit", *argv).code == 0
    state = last_checkpoint("run")["state_dict"]
    uncompiled = (".gru.", "fine_tuned.", "noise", "running_", "num_batches", "_extra_state")
    trained = [value for key, value in state.items() if not any(map(key.__contains__, uncompiled))]
    assert distinct_values(graphs) == distinct_values(trained)


def test_a_run_resumes_with_it_switched_and_ends_with_the_same_checkpoint(command, data):
    """`aot_eager` differentiates as inductor does, and so refuses a gradient penalty too."""
    compiled = callback(COMPILE, backend="aot_eager", fullgraph="true")
    assert command("fit", *fit_argv(GAN, data, "plain"), *TWO_STEPS, *UNVALIDATED).code == 0
    assert command("fit", *fit_argv(GAN, data), *UNVALIDATED).code == 0
    resumed = [*fit_argv(GAN, data), *TWO_STEPS, *UNVALIDATED, "--compile", "true", *compiled]
    assert command("fit", *resumed).code == 0
    assert counters["aot_autograd"]["ok"] > 2
    run, plain = last_checkpoint("run"), last_checkpoint("plain")
    assert run.keys() == plain.keys()
    torch.testing.assert_close(run["state_dict"], plain["state_dict"])


def test_the_other_commands_compile_the_search_and_a_fits_validation_does_not(
    command, data, graphs
):
    assert command("fit", *fit_argv(GLOW, data), "--compile", "true").code == 0
    assert not graphs
    for name in ("validate", "predict"):
        graphs.clear()
        assert command(name, "--config", "run/config.yaml").code == 0
        assert graphs


def test_a_missing_cpp_compiler_gives_one_line(command, data):
    from torch._inductor import config

    with config.patch({"cpp.cxx": ("no-such-compiler",), "force_disable_caches": True}):
        outcome = command("fit", *fit_argv(GLOW, data), "--compile", "true")
    assert outcome.code == 1
    assert "install a C++ compiler" in outcome.errors[0]
    assert "Traceback" not in outcome.err
