from copy import deepcopy
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import separate
from lightning_sep.audio.convert import rms
from lightning_sep.audio.stft import Stft
from lightning_sep.data import StemFolders
from lightning_sep.methods.ssgan import SSGAN, Generator
from lightning_sep.methods.ssgan.losses import energy_preservation, gradient_penalty
from lightning_sep.methods.ssgan.patches import map_patches
from tests.runs import last_checkpoint, quick
from tests.signals import hum_and_hiss, marked_tracks, noise, pitch, save, snr, tone
from tests.system import jobs

RUN = ("--trainer.default_root_dir", "run")


@given(st.floats(0.01, 3))
def test_the_penalty_of_a_linear_critic_has_its_closed_form(scale):
    weights = noise(5, 4, level=scale).requires_grad_()
    real, generated = noise(3, 5, 4, seed=1), noise(3, 5, 4, seed=2)
    penalty = gradient_penalty(lambda patches: (patches * weights).sum((1, 2)), real, generated)
    norm = weights.norm().detach()
    torch.testing.assert_close(penalty, (norm - 1) ** 2)
    torch.testing.assert_close(
        torch.autograd.grad(penalty, weights)[0], 2 * (norm - 1) * weights / norm
    )


def test_the_energy_term_is_zero_for_a_true_split_and_not_for_an_even_one():
    sources = noise(3, 2, 5, 4, level=1).abs().double()
    mixtures = sources.square().sum(dim=1).sqrt()
    assert energy_preservation(sources, mixtures) == pytest.approx(0, abs=1e-12)
    halves = torch.stack([mixtures / 2] * 2, dim=1)
    expected = (mixtures.square().sum(dim=1) / 2).square().mean()
    assert energy_preservation(halves, mixtures) == pytest.approx(expected)


@given(st.integers(1, 100))
def test_patches_of_any_length_join_with_no_seam(frames):
    magnitudes = noise(2, 3, frames)
    joined = map_patches(lambda x: torch.stack([x, 2 * x], dim=1), magnitudes, 32)
    torch.testing.assert_close(joined, torch.stack([magnitudes, 2 * magnitudes], dim=1))


def test_a_jump_from_patch_to_patch_is_spread_over_half_a_patch():
    def numbered(patches):
        return torch.arange(len(patches)).reshape(-1, 1, 1, 1) * torch.ones_like(patches)[:, None]

    assert map_patches(numbered, torch.ones(1, 1, 100), 32).diff().abs().max() < torch.pi / 31


@pytest.mark.parametrize(
    ("step", "moved", "still"),
    [("step_critics", "critics", "generator"), ("step_generator", "generator", "critics")],
)
def test_a_step_moves_only_its_own_network(command, dataset, monkeypatch, step, moved, still):
    original, unchanged = getattr(SSGAN, step), []

    def watched(self, *arguments):
        before = {name: deepcopy(getattr(self, name).state_dict()) for name in (moved, still)}
        terms = original(self, *arguments)
        after = {name: getattr(self, name).state_dict() for name in before}
        unchanged.append([jobs.same_weights(before[name], after[name]) for name in before])
        return terms

    monkeypatch.setattr(SSGAN, step, watched)
    command("fit", *quick("ssgan/mask-gan", dataset), *RUN, "--model.critic_steps", 3)
    assert unchanged == [[False, True]] * (12 if moved == "critics" else 4)


@pytest.mark.parametrize("off", [None, "wasserstein", "gradient_penalty", "energy"])
def test_each_term_is_logged_unless_it_is_switched_off(command, dataset, off):
    flags = ["--model.loss.energy", 1, *([f"--model.loss.{off}", 0] if off else [])]
    assert command("fit", *quick("ssgan/mask-gan", dataset), *RUN, *flags).code == 0
    logged = Path("run/metrics.csv").read_text()
    names = {
        "wasserstein": "distance/hum",
        "gradient_penalty": "loss/penalty/hum",
        "energy": "loss/energy",
    }
    assert {term for term, name in names.items() if name not in logged} == {off} - {None}


def origins(crops):
    return {pitch(crop) for crop in crops.flatten(0, -2)}


def test_mixtures_and_solos_never_come_from_one_track(tmp_path):
    data = StemFolders(marked_tracks(tmp_path, 9), batch_size=60, crop_seconds=0.25)
    batch = data.training_batches(8000, ["a", "b"], with_mixtures=True)[0]
    assert origins(batch["mixtures"]) == {100, 200, 300, 400}
    assert origins(batch["solos"]) == {500, 600, 700, 800}  # The ninth validates.


def test_mixtures_can_be_a_plain_folder(tmp_path):
    save(tmp_path / "pile" / "any name.flac", tone(2000))
    root = marked_tracks(tmp_path / "set", 4)
    data = StemFolders(root, mixtures=tmp_path / "pile", batch_size=40, crop_seconds=0.25)
    batch = data.training_batches(8000, ["a", "b"], with_mixtures=True)[0]
    assert origins(batch["mixtures"]) == {2000}
    assert origins(batch["solos"]) == {100, 200, 300, 400}


def test_a_folder_with_no_mixtures_is_named(command, dataset):
    outcome = command("fit", *quick("ssgan/mask-gan", dataset), "--data.mixtures", "nowhere")
    assert "nowhere: has no audible mixtures" in outcome.errors[0]


def test_the_variant_learns_to_separate_with_no_pairs(command, dataset):
    flags = ["--trainer.val_check_interval", 1000, "--data.batch_size", 4]
    flags += ["--model.n_fft", 128, "--model.hop_length", 64]
    true, scores = hum_and_hiss(1, seed=99), []
    for steps in (1, 100):
        command(
            "fit", *quick("ssgan/mask-gan", dataset), *RUN, *flags, "--trainer.max_steps", steps
        )
        stems = separate(sum(true.values()), 8000, checkpoint="run/checkpoints/last.ckpt")
        scores.append(snr(stems["hum"], true["hum"]))
    assert scores[0] < 5 < 10 < scores[1]


@pytest.mark.parametrize("seed", range(10))
def test_every_decoder_of_the_full_generator_starts_alive_and_near_the_mixtures_energy(seed):
    torch.manual_seed(seed)
    mixtures = Stft(1024, 512)(noise(1, 16_000) + tone(440, 2))[..., :32].abs() / 64
    with torch.no_grad():
        estimates = Generator().build(4).eval()(mixtures)
    assert (estimates > 0).float().mean(dim=(0, 2, 3)).min() > 0.5
    assert 10 * energy_preservation(estimates, mixtures) < 1000


def test_stem_crops_keep_the_balance_and_the_rests_of_their_track(tmp_path):
    for track in "ab":
        save(tmp_path / "train" / track / "loud.wav", tone(200, 12))
        half_silent = torch.cat([torch.zeros(48_000), tone(900, 6, level=0.02)])
        save(tmp_path / "train" / track / "quiet.wav", half_silent)
    levels = {}
    for crops in ("solo", "stem"):
        data = StemFolders(tmp_path, batch_size=200, crop_seconds=0.1, gain_db=0, crops=crops)
        batch = data.training_batches(8000, ["loud", "quiet"], with_mixtures=True)[0]
        levels[crops] = rms(batch["solos"])
    loud, quiet = levels["stem"].T
    assert 0.98 < loud.mean() / rms(batch["mixtures"]).mean() < 1.02
    assert 0.098 < quiet.max() / loud.mean() < 0.102
    assert 0.4 < (quiet < 1e-4).float().mean() < 0.7
    assert levels["solo"][:, 1].max() > 0.9 * levels["solo"][:, 0].max()


@pytest.mark.parametrize("small", [[], ["--config", jobs.CONFIGS / "ssgan/small.yaml"]])
def test_on_two_ranks_max_steps_counts_the_generators_steps(dataset, small):
    run = Path("run")
    argv = quick("ssgan/paper" if small else "ssgan/mask-gan", dataset)
    argv[2:2] = small
    jobs.run_through(jobs.fit_argv(run, 2, *argv, "--model.critic_steps", 3), Path("log"))
    assert jobs.same_weights(*(jobs.witnessed(run, rank)["weights"] for rank in (0, 1)))
    checkpoint = last_checkpoint(run)
    steps = [int(adam["state"][0]["step"]) for adam in checkpoint["optimizer_states"]]
    assert (checkpoint["global_step"], steps) == (4, [4, 12])
