"""The remixes, losses, schedules and configs that train our own networks."""

from datetime import timedelta
from pathlib import Path

import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st
from lightning import Trainer
from lightning.pytorch.callbacks import Timer

from lightning_sep import separate
from lightning_sep.core.checkpoints import load_module
from lightning_sep.data import ClipRemixes
from lightning_sep.data.scenes import ClipScenes
from lightning_sep.models import weights
from lightning_sep.models.denoiser.network import ForegroundNetwork
from lightning_sep.models.extractor.module import PromptedMasks
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.separator.training import ComponentGrouping
from lightning_sep.nn.bands import power_of, stft_at, to_bands, to_bins
from lightning_sep.nn.mask_losses import Targets, permutation_invariant_snr
from tests.runs import RUN, callback, logged, quick
from tests.signals import band, bursts, noise, save, tone
from tests.system.jobs import CONFIGS


@pytest.fixture
def clips():
    for split in ("train", "valid"):
        save(Path("clips", split, "calls", "tone.wav"), tone(500))
        save(Path("clips", split, "calls", "bursts.wav"), bursts())
        save(Path("clips", split, "places", "hiss", "a.wav"), band(1000, 3000))
    return Path("clips")


@given(st.sampled_from([4000, 11_025, 16_000, 44_100, 192_000]), st.integers(0, 99))
def test_the_error_on_bands_is_that_of_the_masked_spectra(rate, seed):
    spectra = stft_at(rate)(noise(1, 2, 2, rate // 5, seed=seed))
    power = power_of(spectra)
    torch.testing.assert_close(to_bands(power).sum(), power.sum(), rtol=1e-4, atol=0)
    masks = noise(1, 3, *to_bands(power).shape[-2:], seed=seed, level=2).sigmoid()
    estimates = to_bins(masks, spectra.shape[-2])[:, :, None] * spectra.sum(dim=1, keepdim=True)
    errors = power_of(estimates[:, :, None] - spectra[:, None]).sum(dim=(3, 4, 5))
    torch.testing.assert_close(Targets.of(spectra).errors(masks), errors, rtol=1e-3, atol=0)


@given(st.permutations(range(3)))
def test_the_loss_takes_the_masks_in_any_order(order):
    targets = Targets.of(
        stft_at(8000)(torch.stack([tone(300), tone(900), tone(2000)])[None, :, None])
    )
    ideal = targets.sources / targets.sources.sum(dim=1, keepdim=True).clamp_min(1e-20)
    assert permutation_invariant_snr(ideal[:, order], targets) > 26


def test_a_batch_of_remixes_depends_on_its_index_alone(clips):
    settings = {"counts": [1, 1, 1], "rates": [8000, 16_000], "stereo_share": 0.5}
    remixer = ClipRemixes(root=clips, crop_seconds=0.3, batch_size=3, **settings).remixer("train")
    batches = [remixer[index] for index in range(12)]
    assert torch.equal(remixer[3]["sources"], batches[3]["sources"])
    assert {int(batch["sample_rate"]) for batch in batches} == {8000, 16_000}
    assert {batch["sources"].shape[2] for batch in batches} == {1, 2}
    heard = torch.cat([batch["sources"].flatten(2).any(dim=2).sum(dim=1) for batch in batches])
    assert set(heard.tolist()) == {1, 2, 3}


@pytest.mark.parametrize("name", ["auto", "denoise"])
def test_each_config_trains_a_network_that_can_ship(command, clips, name, monkeypatch):
    kinds = {"kinds": {"calls": 1}} | ({"backgrounds": {"places": 1}} if name == "denoise" else {})
    config = yaml.safe_load((CONFIGS / name / "train.yaml").read_text())
    config["model"]["init_args"]["steps"] = config["trainer"]["val_check_interval"] = 2
    config["data"]["init_args"] |= {"crop_seconds": 0.4, "valid_seconds": 0.5, "valid_remixes": 1}
    config["data"]["init_args"] |= kinds
    Path("train.yaml").write_text(yaml.safe_dump(config))
    assert command("fit", "--config", "train.yaml", "--data.root", clips, *RUN).code == 0
    assert len(separate(tone(500) + bursts(), 8000, checkpoint="run/checkpoints/last.ckpt")) == 2

    trained = load_module(Path("run/checkpoints/last.ckpt"))[0].network
    monkeypatch.setattr(weights, "path_of", lambda cls: Path(f"{cls.__name__}.pt"))
    weights.save_weights(trained, weights.path_of(type(trained)))
    read = weights._loaded.__wrapped__(type(trained), torch.device("cpu"))
    torch.testing.assert_close(read.state_dict(), trained.state_dict(), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("method", ["unet-masks", "remix-masks"])
def test_a_run_that_is_extended_trains_at_the_rates_of_a_run_of_that_length(
    command, dataset, method
):
    argv = [*quick(f"{method}/cpu", dataset), "--model.n_fft", 1024, "--model.sample_rate", 8000]
    argv += ["--trainer.limit_val_batches", 0, *callback("LearningRateMonitor")]

    def learning_rates(run, steps, max_steps):
        lengths = ["--model.steps", steps, "--trainer.max_steps", max_steps]
        assert command("fit", *argv, *lengths, "--trainer.default_root_dir", run).code == 0
        return {int(step): float(lr) for step, name, lr in logged(run) if name.startswith("lr-")}

    assert learning_rates("extended", steps=2, max_steps=2).keys() == {0, 1}
    extended = learning_rates("extended", steps=2, max_steps=6)
    planned = learning_rates("planned", steps=6, max_steps=6)
    # Step 2 still has the rate that the checkpoint stored.
    assert [extended[step] for step in (3, 4, 5)] == [planned[step] for step in (3, 4, 5)]
    assert learning_rates("stopped", steps=6, max_steps=4) == {s: planned[s] for s in range(4)}


def test_a_kind_with_no_clips_is_named(command, clips):
    (error,) = command("fit", "--config", CONFIGS / "auto/train.yaml", "--data.root", clips).errors
    assert "animals: holds no audible clips" in error


def test_the_shipped_weights_are_under_8_mb_in_all():
    paths = list(Path(weights.__file__).parent.rglob("*.pt"))
    assert {weights.path_of(GroupingNetwork), weights.path_of(ForegroundNetwork)} < set(paths)
    assert sum(path.stat().st_size for path in paths) < 8e6


def test_in_a_scene_the_place_stays_and_the_other_sounds_come_and_go(clips):
    settings = {"kinds": {"calls": 1}, "places": {"places": 1}, "counts": [0, 0, 1]}
    data = ClipScenes(root=clips, crop_seconds=1, batch_size=8, place_share=1, **settings)
    sources = data.remixer("train")[0]["sources"][:, :, 0]
    silent = (sources == 0).float().mean(dim=-1)
    assert (silent[:, 0] < 0.01).all()
    assert (silent[:, 1:] > 0.29).all()
    levels_db = 20 * (sources[:, 1:].norm(dim=-1) / sources[:, :1].norm(dim=-1)).log10()
    assert -15 <= levels_db.min() < levels_db.max() <= 5


@pytest.mark.parametrize("cls", [ComponentGrouping, PromptedMasks])
def test_fine_tuning_starts_from_the_shipped_weights_and_decays_with_the_time_limit(cls):
    module = cls(pretrained=True, steps=1000, decay_share=1)
    shipped = weights.shipped(type(module.network))
    torch.testing.assert_close(module.network.state_dict(), shipped.state_dict())
    timer = Timer(timedelta(hours=4))
    timer.load_state_dict({"time_elapsed": {"train": 3 * 3600}})
    module.trainer = Trainer(callbacks=timer, logger=False)
    module.on_train_batch_end()
    assert module.fraction_done(step=10) == pytest.approx(0.75)
