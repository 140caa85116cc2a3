"""A Trainer of one's own, with no command line and no callback of ours but `LatentSearch`."""

import re
from pathlib import Path

import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from torch.utils.data import DataLoader
from torchmetrics.functional.audio import signal_noise_ratio

import lightning_sep
from lightning_sep import InputError, separate
from lightning_sep.baselines import NmfDictionaries, RemixMasks
from lightning_sep.core.averaging import WarmupEMA
from lightning_sep.core.blind_module import Blind
from lightning_sep.data import Recordings, StemFolders
from lightning_sep.methods.dap import GeneratorEnsemble
from lightning_sep.methods.instglow import Nice, NicePrior
from lightning_sep.methods.ssgan import MaskGAN, MaskGenerator
from lightning_sep.search import LatentSearch
from tests.signals import RATE, hum_and_hiss, noise, save

SOURCES = ["hiss", "hum"]
GRID = {"sample_rate": RATE, "n_fft": 128, "hop_length": 64}


def trainer(**settings):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(**quiet | {"enable_checkpointing": False, "max_steps": 2} | settings)


def data(root):
    return StemFolders(root, batch_size=2, crop_seconds=0.3, valid_remixes=2, valid_seconds=0.5)


def masks():
    return RemixMasks(SOURCES, channels=2, hidden=2, **GRID)


def prior():
    return NicePrior(SOURCES, flow=Nice(n_blocks=1, hidden_channels=4), **GRID)


def solos(seed):
    return torch.stack([hum_and_hiss(0.3, seed)[name] for name in SOURCES])


def test_a_prior_logs_scores_that_lightnings_own_callbacks_can_monitor(dataset):
    best = ModelCheckpoint(monitor="val/sdr", mode="max")
    plain = trainer(
        callbacks=[LatentSearch(2), best], val_check_interval=1, enable_checkpointing=True
    )
    model = prior()
    plain.fit(model, data(dataset))
    assert best.best_model_score >= plain.callback_metrics["val/sdr"]
    (validated,), (tested,) = plain.validate(model, data(dataset)), plain.test(model, data(dataset))
    manual = (Path(lightning_sep.__file__).parents[1] / "docs/lightning.md").read_text()
    for key in ("sdr", "si_sdr", "si_sdri", "lsd"):
        assert {f"val/{key}", f"val/{key}_floor", f"val/{key}_ceiling"} <= validated.keys()
        assert f"`val/{key}`" in manual

    predicted, tracks = plain.predict(model, data(dataset)), data(dataset).tracks("test")
    ratios = [
        signal_noise_ratio(outputs["stems"]["hum"], track.load().references["hum"])
        for outputs, track in zip(predicted, tracks, strict=True)
    ]
    assert tested["test/sdr/hum"] == pytest.approx(float(torch.cat(ratios).mean()), abs=1e-3)

    mixture = noise(3000)
    loaded = NicePrior.load_from_checkpoint(best.best_model_path)
    expected = separate(mixture, RATE, checkpoint=best.best_model_path)
    torch.testing.assert_close(loaded(mixture), torch.stack([expected[name] for name in SOURCES]))


@pytest.mark.parametrize("by_name", [False, True])
def test_your_own_dataloaders_serve_every_loop(by_name):
    model, plain = NmfDictionaries(SOURCES, **GRID), trainer(max_steps=20)
    examples = [solos(seed) for seed in range(3)]
    held_out = [
        {
            "mixture": each.sum(0),
            "references": dict(zip(SOURCES, each, strict=True)) if by_name else each,
        }
        for each in examples
    ]
    loader = DataLoader(held_out, batch_size=2)
    plain.fit(model, DataLoader([{"solos": each} for each in examples], batch_size=3), loader)
    stems = model(torch.stack(examples).sum(dim=1))
    sdr = float(signal_noise_ratio(stems, torch.stack(examples)).mean())
    assert sdr > 10
    assert plain.test(model, loader)[0]["test/sdr"] == pytest.approx(sdr, abs=1e-3)
    mixtures = DataLoader([{"mixture": each.sum(0)} for each in examples], batch_size=2)
    predicted = plain.predict(model, mixtures)
    assert torch.cat([each["stems"]["hum"] for each in predicted]).equal(stems[:, 1])


@pytest.mark.parametrize("shape", [(900,), (3, 900), (3, 2, 900)])
def test_calling_a_model_separates_and_leaves_it_as_it_was(shape):
    model, mixture = masks(), noise(*shape)
    before = {key: value.clone() for key, value in model.state_dict().items()}
    stems, axis = model(mixture, sample_rate=11_025), min(1, len(shape) - 1)
    assert stems.shape[axis] == 2
    torch.testing.assert_close(stems.sum(dim=axis), mixture)
    assert model.network.training
    torch.testing.assert_close(model.state_dict(), before)


@pytest.mark.parametrize(
    ("loop", "example", "shown"),
    [
        ("fit", torch.zeros(2, 900), "{'solos': (batch, 2, time)}"),
        ("fit", (torch.zeros(900), torch.zeros(2, 900)), "{'solos': (batch, 2, time)}"),
        ("fit", {"solos": torch.zeros(3, 900)}, "is {'solos': (1, 3, 900)}"),
        ("fit", {"solos": torch.zeros(2, 900).short()}, "of torch.int16"),
        ("test", {"mixture": torch.zeros(900)}, "'references': (batch, 2, [channel], time)"),
        ("test", {"mixture": torch.zeros(9), "references": torch.zeros(2, 8)}, "(1, 2, 8)"),
        ("predict", {"audio": torch.zeros(900)}, "{'mixture': (batch, [channel], time)}"),
        ("predict", torch.zeros(900), "{'mixture': (batch, [channel], time)}"),
    ],
)
def test_a_wrong_batch_is_shown_beside_the_right_one(loop, example, shown):
    with pytest.raises(InputError, match=re.escape(shown)):
        getattr(trainer(), loop)(masks(), DataLoader([example]))


def test_a_batch_of_the_first_release_still_works(dataset):
    recording = data(dataset).tracks("test")[0].load()
    (outputs,) = trainer().predict(masks(), DataLoader([{"recording": recording}], None))
    torch.testing.assert_close(sum(outputs["stems"].values()), recording.mixture)
    batch = next(iter(data(dataset).test_dataloader()))
    assert batch["recording"].mixture.equal(batch["mixture"][0])


def test_a_fit_to_one_mixture_refuses_a_batch_of_another():
    batches = [{"mixture": noise(4000, seed=seed)} for seed in (0, 0, 1)]
    trainer().fit(GeneratorEnsemble(steps=3), DataLoader(batches))
    with pytest.raises(InputError, match="repeat each mixture in 3 batches"):
        trainer(max_steps=3).fit(GeneratorEnsemble(steps=3), DataLoader(batches))


def test_a_blind_method_predicts_a_tree_into_memory():
    path = save(Path("tree/deep/a.wav"), noise(2000))
    (outputs,) = trainer().predict(Blind("hpss"), Recordings("tree"))
    assert outputs["path"] == str(path)
    torch.testing.assert_close(outputs["stems"], dict(separate(path, method="hpss")))


def test_the_gans_average_is_lightnings_and_follows_its_formula(dataset):
    model = MaskGAN(
        SOURCES, generator=MaskGenerator([2], [2]), critic_steps=1, ema_decay=0.3, **GRID
    )
    seen = [next(model.parameters()).detach().clone()]
    model.on_train_batch_end = lambda *_: seen.append(next(model.parameters()).detach().clone())
    model.on_train_start = lambda: seen.append(model.trainer.callbacks[-1])
    trainer(max_steps=4, limit_val_batches=0).fit(model, data(dataset))
    average, averaging, *later = seen
    assert isinstance(averaging, WarmupEMA)
    for step, weights in enumerate(later, start=1):
        decay = min(0.3, step / (step + 5))
        average = decay * average + (1 - decay) * weights
    assert not average.allclose(later[-1])
    torch.testing.assert_close(next(model.parameters()).detach(), average)


def test_after_a_fit_the_same_trainer_validates_and_loads_the_averaged_weights(dataset):
    model = MaskGAN(SOURCES, generator=MaskGenerator([2], [2]), ema_decay=0.9, **GRID)
    last = ModelCheckpoint(save_last=True)
    plain = trainer(callbacks=[last], enable_checkpointing=True, val_check_interval=2)
    plain.fit(model, StemFolders(dataset, batch_size=6, crop_seconds=0.3, valid_remixes=1))
    weights = next(model.parameters())
    averaged, used = weights.detach().clone(), []
    model.on_validation_batch_start = lambda *_: used.append(weights.detach().clone())
    weights.data.zero_()
    plain.validate(model, data(dataset), verbose=False)
    assert not used[0].any()
    plain.validate(model, data(dataset), ckpt_path=last.last_model_path, verbose=False)
    assert used[-1].equal(averaged)
