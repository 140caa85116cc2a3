"""Released names, beyond the frozen cases of `tests/released`."""

import inspect
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError, Report, Separator, SourcePrior, load, separate
from lightning_sep.audio.stft import Stft
from lightning_sep.baselines import NmfDictionaries
from lightning_sep.compat.arguments import ARGUMENTS
from lightning_sep.compat.names import LEARNED_METHODS, MODULES
from lightning_sep.compat.specs import upgrade
from lightning_sep.contracts import Answer
from lightning_sep.core import registry
from lightning_sep.core.checkpoints import load_module
from lightning_sep.core.registry import method_classes
from lightning_sep.methods.instglow import Glow, InstGlow, NicePrior
from lightning_sep.methods.ssgan import SSGAN, MaskGAN
from lightning_sep.metrics.tracks import Score
from lightning_sep.nn.flows import Coupling, InvertibleConv
from lightning_sep.search import (
    AnnealedLangevin,
    KlFit,
    LangevinSearch,
    LatentSearch,
    MultiStartLangevin,
)
from lightning_sep.storage.specs import find_class, from_plain
from tests.released.cases import write_dataset
from tests.signals import noise
from tests.system.jobs import CONFIGS, same_weights

V1 = Path(__file__).parent.parent / "released" / "v1"
TINY_GAN = {"generator_widths": [2], "generator_strides": [2], "window": 32, "hop": 16}
TINY_GAN |= {"critic_widths": [2], "critic_strides": [1]}


def test_the_table_names_only_classes_that_exist():
    method_classes()
    assert [find_class(name).__name__ for name in ARGUMENTS] == list(ARGUMENTS)


@given(st.booleans(), st.booleans(), st.sampled_from([0.5, 1.0]))
def test_instglows_flags_build_the_flow_that_they_described(mix, affine, power):
    sizes = {"window": 8, "hop": 4, "blocks": 2, "hidden": 2}
    module = InstGlow(["a"], mix_channels=mix, affine=affine, power=power, **sizes)
    assert any(isinstance(each, InvertibleConv) for each in module.modules()) == mix
    coupling = next(each for each in module.modules() if isinstance(each, Coupling))
    assert coupling.network.end.out_channels == (12 if affine else 6)
    assert (module.name == "instglow") == (mix and affine and power == 1)
    torch.testing.assert_close(
        module.features(noise(40))[:5], Stft(8, 4)(noise(40)).abs().pow(power)
    )


@given(st.booleans(), st.booleans(), st.booleans(), st.sampled_from([0.5, 1.0]))
def test_ssgans_flags_build_the_networks_that_they_described(masks, channels, local, power):
    flags = {"masks": masks, "bins_as_channels": channels, "local_critics": local, "power": power}
    module = SSGAN(["a", "b"], **flags, **TINY_GAN)
    mixtures = noise(1, 17, 32).abs()
    assert torch.allclose(module.generator(mixtures).sum(dim=1), mixtures) == masks
    assert module.critics[0].layers[0].in_channels == (17 if channels else 1)
    assert (module.critics[0].head.kernel_size == (1, 1)) == local
    assert (module.name == "ssgan") == (not (masks or channels or local) and power == 1)

    spec = {"class_path": type(module).__name__, "init_args": dict(module.hparams)}
    assert upgrade(spec) == spec
    from_plain(spec).load_state_dict(module.state_dict())


def test_a_users_subclass_may_pass_released_arguments_on():
    class Mine(SSGAN):
        def __init__(self):
            super().__init__(["a", "b"], masks=True, average_decay=0.5, **TINY_GAN)

    mine = Mine()
    assert isinstance(mine, Mine)
    assert isinstance(mine, MaskGAN)
    assert mine.ema_decay == 0.5


def test_released_attributes_follow_todays():
    search = LatentSearch(fit=KlFit(floor=0.5), optimizer=LangevinSearch(0.3, 0.2))
    assert (search.fit.floor, search.loss.eps, search.optimizer.hard_constraint) == (0.5, 0.5, True)
    search.optimizer.highest = 0.4
    assert search.optimizer.sigma_max == 0.4
    assert (Stft(window=64, hop=16).n_fft, Stft(64, 16).hop) == (64, 16)


def test_a_default_network_is_never_shared():
    first, second = (InstGlow(["a"], n_fft=8, hop_length=4, flow=Glow(1, 2)) for _ in range(2))
    assert not {*map(id, first.parameters())} & {*map(id, second.parameters())}
    assert not list(Glow().parameters())


def test_lightnings_own_loader_migrates_a_released_checkpoint():
    path = V1 / "runs/instglow-cpu/checkpoints/last.ckpt"
    module = InstGlow.load_from_checkpoint(path)
    assert type(module) is NicePrior
    assert same_weights(module.state_dict(), load_module(path)[0].state_dict())


def test_a_released_fit_of_a_users_own_deep_audio_prior_opens(monkeypatch):
    from lightning_sep.methods.dap import DeepAudioPrior

    registry.method_classes()
    monkeypatch.setattr(registry, "_classes", dict(registry._classes))

    class Mine(DeepAudioPrior):
        name = "my-deep-audio-prior"

    path = V1 / "runs/dap-cpu/checkpoints/last.ckpt"
    checkpoint = torch.load(path, weights_only=True)
    checkpoint["lightning_sep"]["method"] = Mine.name
    torch.save(checkpoint, "mine.ckpt")
    module = load_module(Path("mine.ckpt"))[0]
    assert isinstance(module, Mine)
    assert same_weights(module.state_dict(), load_module(path)[0].state_dict())


def test_a_released_posterior_gets_back_the_frame_that_its_checkpoint_lacks():
    checkpoint = torch.load(V1 / "runs/flow-posterior/checkpoints/last.ckpt", weights_only=True)
    weights, checkpoint["lightning_sep"]["best"] = checkpoint["state_dict"], None
    weights["encoder.start.weight"] = weights["encoder.start.weight"][:, :4]
    for key in ("encoder.end.weight", "encoder.end.bias"):
        weights[key] = weights[key][:16]
    torch.save(checkpoint, "frame4.ckpt")
    assert load_module(Path("frame4.ckpt"))[0].encoder.frame_length == 4


def test_a_released_run_in_its_default_folder_is_found_again(command):
    write_dataset(Path("data"))
    run = Path(shutil.copytree(V1 / "runs/remix-masks", "runs/remix-masks-0123abcd"))
    config = (run / "config.yaml").read_text().replace("HERE/runs/remix-masks", "null")
    for path in (run / "config.yaml", Path("mine.yaml")):
        path.write_text(config.replace("HERE", str(Path.cwd())))
    assert "remix-masks-0123abcd: this run is finished" in command("fit", "-c", "mine.yaml").out


def test_a_reference_to_a_released_key_follows_it(command):
    Path("mine.yaml").write_text("data:\n  init_args:\n    batch_size: ${model.init_args.blocks}\n")
    argv = ["--config", CONFIGS / "instglow/nice-prior.yaml", "--config", "mine.yaml"]
    for flags, expected in (([], 4), (["--model.blocks", 7], 7)):
        config = yaml.safe_load(command("fit", *argv, *flags, "--print_config").out)
        assert config["data"]["init_args"]["batch_size"] == expected


def test_a_flag_may_change_the_class_between_released_keys(command):
    argv = ["-c", V1 / "configs/ddsp/paper.yaml", "--model", "MiniConvTasNet", "--model.hop", 128]
    model = yaml.safe_load(command("fit", *argv, "--print_config").out)["model"]
    assert model["class_path"].endswith(".MiniConvTasNet")
    assert model["init_args"]["hop_length"] == 128


def test_a_wrong_choice_in_a_released_key_lists_the_right_ones():
    with pytest.raises(InputError, match="mixing: there is no 'soft'; choose from hard, gaussian"):
        LangevinSearch(mixing="soft")


def test_moved_modules_and_the_floor_keep_their_released_names():
    for old, new in MODULES.items():
        assert import_module(f"lightning_sep.{old}") is import_module(f"lightning_sep.{new}")
    assert type(load("floor")) is type(load("mixture"))
    report = Report([Score("a", "b", "ceiling", "sdr", 7.0)])
    assert report.value("sdr", "ceiling") == report.value("sdr", "oracle") == 7.0


@pytest.mark.parametrize("sampler", [AnnealedLangevin, MultiStartLangevin])
def test_positional_arguments_follow_the_signature_and_the_released_order_too(sampler):
    assert sampler(0.1, 0.001, None, 0.3, 7).samples == 7
    released = sampler(0.1, 0.001, None, 0.3, "gaussian", 0.5, 7)
    assert (released.hard_constraint, released.temperature, released.samples) == (False, 0.5, 7)


@pytest.mark.parametrize(
    "name", sorted(ARGUMENTS.keys() - {"AnnealedLangevin", "MultiStartLangevin"})
)
def test_a_call_that_fits_a_signature_means_what_it_meant(name):
    method_classes()
    parameters = inspect.signature(find_class(name)).parameters.values()
    positional = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert positional == list(ARGUMENTS[name].arguments.values())[: len(positional)]


def test_a_released_separator_may_give_waveforms_and_override_answer():
    class Halves(Separator):
        sample_rate, sources, stft = 8000, ("loud", "quiet"), Stft()

        def estimate(self, mixture, progress=None):
            return torch.stack([0.75 * mixture, 0.25 * mixture], dim=1)

    class Swapped(Halves):
        def answer(self, chunk, raw=False, progress=None):
            return Answer(super().answer(chunk).estimates.flip(0))

    mixture = noise(2000) - noise(2000).mean()
    for separator, gain in ((Halves(), 0.75), (Swapped(), 0.25)):
        stems = separate(mixture, 8000, method=separator, raw=True)
        torch.testing.assert_close(stems["loud"], gain * mixture)


def test_a_released_prior_may_decode_to_waveforms():
    class Samples(SourcePrior):
        sample_rate, sources, stft = 8000, ("a", "b"), Stft()

        def start(self, mixture):
            return torch.stack([0.75 * mixture, 0.25 * mixture], dim=1)

        def decode(self, latent):
            return latent

        def log_prob(self, latent):
            return 0 * latent.sum(dim=-1)

    mixture = noise(2000) - noise(2000).mean()
    separator = LatentSearch(0).separator([("mine", Samples())])
    stems = separate(mixture, 8000, method=separator, raw=True)
    torch.testing.assert_close(stems["a"], 0.75 * mixture)


def test_a_users_own_loss_may_take_a_batch_of_any_design():
    class Mine(NmfDictionaries):
        def loss_terms(self, batch):
            return {"error": sum(weights.sum() for weights in self.parameters()) * batch.sum()}

    Mine(["a"]).check_batch(torch.ones(3))
    with pytest.raises(InputError, match="solos"):
        NmfDictionaries(["a"]).check_batch(torch.ones(3))


def test_a_configs_released_name_is_the_same_file():
    links = [path for path in CONFIGS.glob("*/*.yaml") if path.is_symlink()]
    assert {path.resolve().stem for path in links} >= set(LEARNED_METHODS.values())


def test_a_released_fit_whose_first_rank_had_no_mixture_left_still_loads():
    checkpoint = torch.load(V1 / "runs/dap-cpu/checkpoints/last.ckpt", weights_only=True)
    torch.save(checkpoint | {"fits": [None]}, "idle.ckpt")
    assert load_module(Path("idle.ckpt"))[0].name == "refined-vote"
