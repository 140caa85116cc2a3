import json
import subprocess
import sys
from inspect import isabstract
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import lightning_sep as sep
from experiments.benchmarks.export import RECIPES, run_graph, untrained
from lightning_sep.audio.band import Band
from lightning_sep.baselines import Supervised
from lightning_sep.core.method import Method
from lightning_sep.core.registry import method_classes
from lightning_sep.exporting import onnx_file
from lightning_sep.exporting.complex_pairs import irfft, rfft
from lightning_sep.methods.dap.fitter import MixtureFitter
from lightning_sep.models import local
from tests.docs.test_manual import EXPORTING, blocks, commands, shortened
from tests.runs import RUN, small_glow
from tests.signals import band, bursts, noise, read, save, snr, tone
from tests.system.jobs import CONFIGS


def sound(seconds, rate):
    return tone(440, seconds, rate) + bursts(seconds, rate) + 0.01


def assert_graph_agrees(graph, separator, rate, raw=False):
    """On a batch, and on one mixture that has three chunks."""
    batch = torch.stack([sound(0.31, rate), 30 * bursts(0.31, rate)])
    mixtures = [batch, sound(2.5 * separator.chunk_seconds, rate)[None]]
    for given_batch, found in zip(mixtures, run_graph(graph, mixtures)[0], strict=True):
        for mixture, stems in zip(given_batch, found, strict=True):
            expected = sep.separate(mixture, rate, method=separator, raw=raw)
            assert min(map(snr, stems, expected.values())) > 50


def test_the_pages_commands_write_graphs_that_run_with_no_torch(command, dataset, monkeypatch):
    monkeypatch.setattr(local, "MAX_BLOCKS", 3)
    monkeypatch.setattr(local, "OVERLAP_BLOCKS", 1)
    Path("DIR").symlink_to(dataset)
    Path("configs").symlink_to(CONFIGS)
    save(Path("clips/dog/take.wav"), band(2000, 3500))
    for argv in commands(EXPORTING):
        assert command(*shortened(EXPORTING, argv)).code == 0, argv

    stereo = torch.stack([sound(5.1, 16_000), sound(5.1, 16_000).flip(0)])
    stereo[0, 20_000:30_000] = 0
    save(Path("interview.wav"), stereo, 16_000)
    (code,) = blocks(EXPORTING, "python")
    no_torch = "import sys; sys.modules['torch'] = None\n"
    subprocess.run([sys.executable, "-c", no_torch + code], check=True)
    for channel, found in zip(stereo, read(Path("signal.wav"))[0], strict=True):
        assert snr(found, sep.denoise(channel, 16_000, keep="speech")["signal"]) > 50

    (found,), _ = run_graph(Path("dog.onnx"), [stereo[1:, :9000]])
    expected = sep.separate(stereo[1, :9000], 16_000, like={"dog": "clips/dog"}, quality="fast")
    assert snr(found[0, 0], expected["dog"]) > 50


@pytest.mark.parametrize(
    ("name", "raw", "shifted"),
    [
        ("unet-masks", False, None),
        ("ssgan", False, None),
        ("conv-tasnet-small", True, None),
        ("remix-masks", False, Band(4300, 16_000)),
    ],
)
def test_a_graph_gives_the_stems_of_separate_at_other_lengths(name, raw, shifted):
    module, rate = untrained(name, Path("a.ckpt")), 44_100 if shifted else None
    module.chunk_seconds, module.band = 0.5, shifted
    rate = rate or module.sample_rate
    Path("a.onnx").write_bytes(onnx_file.checked_model(module, rate, name, raw)[0])
    assert_graph_agrees(Path("a.onnx"), module, rate, raw)


def test_the_published_table_has_each_method_that_separates_in_one_pass():
    separators = {
        cls.name
        for cls in method_classes().values()
        if issubclass(cls, Method) and issubclass(cls, sep.Separator) and not isabstract(cls)
        if cls.__module__.startswith("lightning_sep") and not issubclass(cls, MixtureFitter)
    }
    with_nmf = {"component-grouping", "source-counting", "mixit", "extractor-masks"}
    assert separators - RECIPES.keys() == with_nmf | {"prompted-masks", "supervised"}


class Branching(torch.nn.Module):
    def forward(self, mixture):
        gains = torch.tensor([[0.9], [0.1]])
        return mixture * (gains if mixture.shape[-1] > 6000 else 1 - gains)


@pytest.mark.parametrize("min_seconds", [0, 1.25])
def test_a_network_that_branches_on_its_length_is_refused_unless_it_gets_only_one(min_seconds):
    lengths = {"chunk_seconds": 1.0, "min_seconds": min_seconds}
    module = Supervised(["a", "b"], 8000, network=Branching(), **lengths).eval()
    if min_seconds:
        assert onnx_file.checked_model(module, 8000, "a.onnx")[1] > 50
    else:
        with pytest.raises(sep.InputError, match="agrees with torch to only"):
            onnx_file.checked_model(module, 8000, "a.onnx")


@given(st.integers(2, 700) | st.just(2 * 2039))
def test_the_graphs_fourier_transform_is_torchs(size):
    frames = noise(2, size)
    spectrum = rfft(frames, size)
    ours = torch.complex(spectrum.real, spectrum.imag)
    torch.testing.assert_close(ours, torch.fft.rfft(frames), atol=1e-4, rtol=0)
    assert snr(irfft(spectrum, size), frames) > 100


def test_a_slim_checkpoint_is_the_size_of_its_weights_and_gives_the_same_stems(command, dataset):
    glow = [*small_glow(dataset), "--model.flow.hidden_channels", 32]
    assert command("fit", *glow, *RUN, "--trainer.max_steps", 3).code == 0
    whole, mixture = "run/checkpoints/last.ckpt", sound(0.3, 8000)
    for weights in ("last", "best"):
        argv = ["export", whole, "--weights", weights, "-o", "slim.ckpt", "--overwrite"]
        assert command(*argv).code == 0
        separators = sep.load(checkpoint=whole, weights=weights), sep.load(checkpoint="slim.ckpt")
        stems = [sep.separate(mixture, 8000, method=separator) for separator in separators]
        assert torch.equal(stems[0]["hum"], stems[1]["hum"])
    n_bytes = sum(value.nbytes for value in separators[1].priors[0].state_dict().values())
    assert Path("slim.ckpt").stat().st_size < 1.1 * n_bytes
    assert str(dataset).encode() not in Path("slim.ckpt").read_bytes()

    def sdr(*argv):
        assert command("test", "--config", "run/config.yaml", *argv).code == 0
        return json.loads(max(Path("run").glob("test*/scores.json")).read_text())["all"]

    assert sdr() == sdr("--ckpt_path", "slim.ckpt")
    tuned = ["fit", *glow, "--trainer.max_steps", 1]
    assert "--init_from" in command(*tuned, "--ckpt_path", "slim.ckpt").errors[0]
    assert command(*tuned, "--init_from", "slim.ckpt").code == 0
    assert "one pass" in command("export", "slim.ckpt", "-o", "a.onnx").errors[0]


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        ("a.ckpt -o a.pt", "end it in .ckpt or .onnx"),
        ("a.ckpt -o a.ckpt --overwrite", "would be replaced"),
        ("a.ckpt -o b.ckpt --raw", "raw: is only for a graph"),
        ("a.ckpt -o a.onnx --keep speech", "keep: is only for the denoiser"),
        ("a.ckpt -o a.onnx --sample-rate 44100", "takes 16000 Hz"),
        ("denoiser -o b.ckpt", "has no checkpoint"),
        ("denoiser -o a.onnx --sample-rate 0", "sample_rate"),
        ("extractor -o a.onnx", "add --like or --labels"),
    ],
)
def test_what_cannot_be_exported_is_refused_in_one_line(command, argv, cause):
    untrained("nmf-dictionaries", Path("a.ckpt"))
    outcome = command("export", *argv.split())
    assert (outcome.code, len(outcome.errors)) == (1, 1)
    assert cause in outcome.errors[0]
    assert [path.name for path in Path().iterdir()] == ["a.ckpt"]
