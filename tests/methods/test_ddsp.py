import csv
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve, welch

from lightning_sep import InputError, load, separate
from lightning_sep.audio import features
from lightning_sep.audio.features import hz_to_midi, loudness, midi_to_hz, track_pitch
from lightning_sep.audio.stft import Stft
from lightning_sep.data import StemFolders, cache
from lightning_sep.methods.ddsp import (
    DDSP,
    DDSPAutoencoders,
    Decoder,
    HarmonicCombEncoder,
    LoudnessScaledDecoder,
    MiniConvTasNet,
    MultiScaleSpectralLoss,
    NoteCrossEntropyLoss,
    SpectrogramTCNEncoder,
    TCNEncoder,
    WeightedL1Loss,
)
from lightning_sep.methods.ddsp.controls import Controls, ControlsEncoder
from lightning_sep.methods.ddsp.encoder import EpochPlateau
from lightning_sep.methods.ddsp.synths import (
    Reverb,
    expected_magnitudes,
    filtered_noise,
    harmonic_tone,
)
from lightning_sep.nn.pitch import note_cross_entropy
from lightning_sep.search import AdamSearch, GeneralizedKL, LatentSearch
from tests.methods.test_published import SOURCES, batch_of, train
from tests.runs import quick
from tests.signals import noise, read, save, snr, tone
from tests.system.jobs import CONFIGS

RATE, HOP = 16_000, 64


def steady(f0_hz, amplitudes, frames):
    return torch.full((1, frames), f0_hz), torch.tensor(amplitudes).expand(1, frames, -1)


def sung(hz, seconds=1.0, rate=RATE):
    return sum(tone(k * hz, seconds, rate, level=0.1 / k) for k in range(1, 7))


@given(st.floats(50, 2000), st.floats(50, 2000))
def test_a_glide_is_numpys_sum_of_sines(start_hz, end_hz):
    f0_hz, amplitudes = torch.linspace(start_hz, end_hz, 11), noise(11, 3).abs()
    samples, knots = np.arange(10 * HOP), HOP * np.arange(11)
    phase = 2 * np.pi * np.cumsum(np.interp(samples, knots, f0_hz)) / RATE
    expected = sum(
        np.interp(samples, knots, amplitudes[:, k]) * np.sin((k + 1) * phase) for k in range(3)
    )
    made = harmonic_tone(f0_hz[None], amplitudes[None], HOP, RATE)[0]
    np.testing.assert_allclose(made, expected, atol=1e-4)


def test_nothing_above_nyquist_folds_back():
    many, few = (harmonic_tone(*steady(3000.0, [1.0] * n, 50), HOP, RATE) for n in (9, 2))
    torch.testing.assert_close(many, few)


def test_the_phase_does_not_drift_over_a_minute():
    made = harmonic_tone(*steady(440.125, [1.0], 60 * RATE // HOP + 1), HOP, RATE)[0]
    expected = np.sin(2 * np.pi * 440.125 * np.arange(1, 60 * RATE + 1) / RATE)
    np.testing.assert_allclose(made[-RATE:], expected[-RATE:], atol=1e-4)


def test_filtered_noise_has_the_filters_response():
    gains = torch.linspace(1, 0.1, 9)
    hz, power = welch(filtered_noise(gains.expand(1, 4000, 9), HOP)[0].numpy(), RATE, nperseg=128)
    expected = np.interp(hz, [0, RATE / 2], [1, 0.1])
    np.testing.assert_allclose(np.sqrt(power * RATE / 2)[2:-2], expected[2:-2], rtol=0.05)


def test_the_reverb_is_a_convolution_that_keeps_the_dry_sound():
    reverb, dry = Reverb(300), noise(1, 1000)
    reverb.echoes.data = noise(299, seed=1)
    expected = fftconvolve(dry[0], np.r_[1, noise(299, seed=1)])[:1000]
    np.testing.assert_allclose(reverb(dry)[0].detach(), expected, atol=1e-5)


def test_the_expected_spectrogram_is_close_to_that_of_the_sound():
    stft, controls = Stft(1024, HOP), steady(233.0, [0.3, 0.1, 0.2], 2000)
    gains = torch.full((1, 2000, 5), 0.01)
    sound = harmonic_tone(*controls, HOP, RATE) + filtered_noise(gains, HOP)
    measured = stft(sound).abs()[0, :, 20:-20].mean(dim=-1)
    expected = expected_magnitudes(*controls, gains, stft, RATE, spread=0)[0, :, 0]
    assert snr(expected, measured) > 20
    assert expected[200:].mean() == pytest.approx(float(measured[200:].mean()), rel=0.03)


@pytest.mark.parametrize(("hz", "weight_db"), [(250, -8.6), (1000, 0), (4000, 1.0)])
def test_loudness_follows_iec_61672(hz, weight_db):
    measured = loudness(tone(hz, 1, RATE, level=1), RATE, HOP)[100]
    assert measured == pytest.approx(-3.01 + weight_db, abs=0.15)


@pytest.mark.parametrize("hz", [31, 41.2, 55, 98, 440, 880])
def test_the_tracker_finds_a_known_pitch_at_any_rate(hz):
    notes, confidence = track_pitch(sung(hz, rate=22_050), 22_050)[:, 10:-10]
    assert (notes - 69 - 12 * np.log2(hz / 440)).abs().max() < 0.25
    assert confidence.min() > 0.5


def test_the_losses_have_their_closed_forms():
    true = noise(1, 8000)
    expected = sum(Stft(size, size // 4)(true).abs().mean() + np.log(2) for size in (512, 64))
    assert MultiScaleSpectralLoss((512, 64), 1e-9)(2 * true, true) == pytest.approx(
        float(expected), rel=1e-4
    )
    logits = torch.tensor([0.1, 0.2, 0.3, 0.4]).log()[:, None]
    expected = -0.75 * np.log(0.2) - 0.25 * np.log(0.3)
    assert note_cross_entropy(logits, torch.tensor([1.25])) == pytest.approx(expected)


def test_a_crops_cached_pitch_is_that_of_its_shifted_sound(tmp_path, monkeypatch):
    save(tmp_path / "train/only/a.wav", torch.cat([sung(220, 3), sung(330, 3)]), RATE)
    data = StemFolders(tmp_path, batch_size=8, crop_seconds=0.5, semitones=5)
    batches = data.training_batches(RATE, ["a"], with_pitch=True)
    monkeypatch.delattr(cache, "track_pitch")
    batch = batches[0]
    measured = torch.stack([track_pitch(solo[0], RATE)[0, 16] for solo in batch["solos"]])
    assert (batch["pitch"][:, 0, 0, 16 * features.TRACKER_HOP] - measured).abs().max() < 0.3
    assert measured.std() > 1


def test_the_reports_loss_is_a_tenth_of_the_hz_and_nine_tenths_of_the_db():
    logits = torch.full((1, 128, 5), -40.0)
    logits[:, [57, 81]] = 3.0  # Their mean is note 69, which is 440 Hz.
    target = Controls(torch.full((1, 5), 57.0), torch.full((1, 5), -20.0))
    terms = WeightedL1Loss()(logits, target.loudness_db - 7, target, torch.zeros(1, 5))
    assert terms["pitch"] == pytest.approx(0.1 * 220, rel=1e-3)
    assert terms["loudness"] == pytest.approx(0.9 * 7)


def test_the_encoders_rate_alone_falls_by_a_fifth_after_three_epochs_without_improvement():
    groups = [{"params": [torch.zeros(1, requires_grad=True)], "lr": 1.0} for _ in range(2)]
    optimizer, rates = torch.optim.Adam(groups), []
    plateau = EpochPlateau(optimizer, epoch_steps=2)
    for epoch in ([5, 5], [1, 7], [0, 9], [4, 4], [9, 0], [4, 5], [4, 5], [4, 5]):
        for loss in epoch:
            plateau.step(loss)
        rates.append(optimizer.param_groups[1]["lr"])
    assert rates == pytest.approx([1, 1, 1, 1, 0.8, 0.8, 0.8, 0.64])
    assert optimizer.param_groups[0]["lr"] == 1


def test_aligned_crops_are_one_moment_of_one_track(tmp_path):
    for index in range(2):
        for source, gain in (("a", 1), ("b", -0.5)):
            save(
                tmp_path / "train" / str(index) / f"{source}.wav", gain * noise(48_000, seed=index)
            )
    data = StemFolders(tmp_path, batch_size=6, crop_seconds=0.1, gain_db=0, crops="aligned")
    first, second = data.training_batches(8000, ["a", "b"])[0]["solos"].unbind(dim=1)
    torch.testing.assert_close(second, -0.5 * first)
    assert not first[0].equal(first[1])
    (tmp_path / "train/1/b.wav").unlink()
    with pytest.raises(InputError, match="1: has no b, which aligned crops need"):
        StemFolders(tmp_path, crops="aligned").training_batches(8000, ["a", "b"])


@pytest.mark.parametrize(
    "encoder",
    [
        TCNEncoder(16, 16, 16, 1),
        SpectrogramTCNEncoder(16, 16, 16, 1),
        HarmonicCombEncoder(hidden_channels=16, n_blocks=1),
    ],
    ids=lambda encoder: type(encoder).__name__,
)
def test_each_encoder_learns_the_notes_of_a_batch(encoder):
    loss = NoteCrossEntropyLoss()
    network = MiniConvTasNet(("a", "b"), RATE, 256, encoder=encoder, encoder_loss=loss)
    notes = torch.tensor([[50.0, 71.0]])
    pitch = torch.stack([notes, torch.ones(1, 2)], dim=2)[..., None].expand(-1, -1, -1, 4000)
    solos = torch.stack([sung(float(hz), 0.25) for hz in midi_to_hz(notes[0])])[None]
    mixture, errors = solos.sum(dim=1) / solos.sum(dim=1).std() / 10, []
    adam = torch.optim.Adam(network.parameters(), 0.02)
    for _ in range(80):
        errors.append((network.encode(mixture).notes.median(dim=-1).values - notes).abs().max())
        adam.zero_grad()
        sum(network.loss_terms({"solos": solos, "pitch": pitch}).values()).backward()
        adam.step()
    assert errors[-1] < 0.5 < errors[0]


def test_the_search_corrects_an_encoders_pitch_and_loudness():
    decoder = LoudnessScaledDecoder(hidden_size=8, n_harmonics=6)
    decoders = DDSPAutoencoders(["a", "b"], hop_length=512, decoder=decoder)
    true = Controls(
        torch.tensor([[[57.0], [64.5]]]).expand(1, 2, 33), torch.full((1, 2, 33), -30.0)
    )

    class Rough(ControlsEncoder):
        sources, sample_rate, hop_length = ("b", "a"), RATE, 512

        def encode(self, mixture):
            return Controls(true.notes.flip(1) + 0.3, true.loudness_db - 6)

    with torch.no_grad():
        mixture = decoders.render(decoders.to_latent(true)).sum(dim=1)
    search = LatentSearch(60, AdamSearch(0.05), GeneralizedKL(eps=0.01))
    _, (latent,) = search.separator([("a", decoders), ("b", Rough())]).solve(mixture)
    found = decoders.to_controls(latent)
    assert (found.notes - true.notes).abs().median() < 0.05
    assert (found.loudness_db - true.loudness_db).abs().median() < 2.5


def fit(command, dataset, run, *stage):
    """Train the whole model for one step, or one of its stages."""
    argv = ["fit", *quick("ddsp/paper", dataset), "--data.sources", "[hum,hiss]"]
    argv += [arg for name in stage for arg in ("--config", CONFIGS / f"ddsp/{name}.yaml")]
    argv += ["--trainer.max_steps", 1, "--trainer.default_root_dir", run]
    if stage in ((), ("decoders",)):
        argv += ["--model.decoder.hidden_size", 8]
    if stage in ((), ("encoder",)):
        argv += ["--model.encoder", "{bottleneck_channels: 8, hidden_channels: 8, n_blocks: 1}"]
    assert command(*argv).code == 0
    return f"{run}/checkpoints/last.ckpt"


def test_decoders_separate_with_either_encoder_that_was_trained_separately(command, dataset):
    decoders, stems = fit(command, dataset, "decoders", "decoders"), []
    for name in ("encoder", "conv-tasnet"):
        encoder = fit(command, dataset, name, name)
        stems.append(separate(noise(3000), 8000, checkpoint=[encoder, decoders])["hum"])
        assert command("test", "--config", "decoders/config.yaml", "--priors+", encoder).code == 0
    assert snr(*stems) < 40, "the encoder has no effect on the stems"
    with pytest.raises(InputError, match="add an encoder"):
        separate(noise(3000), 8000, method=load(checkpoint=decoders))


def test_the_trainer_gives_the_plateau_schedule_the_encoders_loss_alone():
    networks = {"decoder": Decoder(4, 1, 4, 5), "encoder": TCNEncoder(4, 4, 4, 1)}
    module = DDSP(SOURCES, hop_length=256, **networks)
    history = train(module, batch_of(1024), steps=2)
    plateau = module.trainer.lr_scheduler_configs[1].scheduler
    assert plateau.losses == pytest.approx([step["pitch"] + step["loudness"] for step in history])
    decay = module.trainer.optimizers[0].param_groups[0]["lr"] / module.learning_rate
    assert 1 - decay == pytest.approx(1 - 0.98 ** (2 / module.decay_steps))


def test_resynthesis_follows_the_transposed_line_and_raw_stems_are_synthesised(command, dataset):
    checkpoint = ("--checkpoint", fit(command, dataset, "run"))
    save(Path("solo.wav"), sung(220, rate=22_050), 22_050)
    argv = ["resynthesize", "solo.wav", *checkpoint, "-o", "played.wav", "--transpose", 7]
    assert "did you mean hum?" in command(*argv, "--source", "humm").errors[0]
    assert command(*argv, "--source", "hum").code == 0
    assert "--overwrite" in command(*argv, "--source", "hum").errors[0]
    played, rate = read("played.wav")
    assert (played.shape, rate) == ((1, 22_050), 22_050)
    assert track_pitch(played[0], rate)[0].median() == pytest.approx(57 + 7, abs=0.25)

    assert command("separate", "solo.wav", *checkpoint, "-o", "out", "--raw").code == 0
    # The mixture's phase would correlate with it. A synthesiser's own, at another pitch, does not.
    stem, solo = read("out/solo/hum.wav")[0][0], read("solo.wav")[0][0]
    assert torch.cosine_similarity(stem, solo, dim=0).abs() < 0.05


def test_separate_writes_each_stems_pitch_and_loudness(command):
    save(Path("solo.wav"), sung(440), RATE)
    assert command("separate", "solo.wav", "-o", "out", "--method", "mixture", "--pitch").code == 0
    with open("out/solo/source1.csv") as file:
        row = {key: float(value) for key, value in list(csv.DictReader(file))[30].items()}
    assert row["seconds"] == 0.48
    assert hz_to_midi(torch.tensor(row["f0_hz"])) == pytest.approx(69, abs=0.25)
    assert row["loudness_db"] == pytest.approx(
        float(loudness(sung(440) / 2, RATE, 256)[30]), abs=0.1
    )
