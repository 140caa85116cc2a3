"""Loader workers: how many there are, and that their batches are those of no workers."""

import os
import pickle
import warnings
from dataclasses import replace
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning import LightningModule, Trainer

from lightning_sep.audio.features import TRACKER_HOP, TRACKER_RATE
from lightning_sep.data import ClipRemixes, Oscillators, StemFolders, workers
from lightning_sep.data.buffers import SharedBuffers
from lightning_sep.data.cache import Clip
from lightning_sep.data.cache_files import write_samples
from lightning_sep.data.pitch import expand_pitch, pitch_frames
from lightning_sep.data.pools import Crop
from lightning_sep.data.workers import auto_workers, training_loader
from lightning_sep.errors import InputError
from lightning_sep.training import warnings_filter
from tests.signals import noise, save, tone

CPU, GPU = torch.device("cpu"), torch.device("cuda")
pytestmark = pytest.mark.filterwarnings("ignore:This DataLoader will create")


def batches_of(kind, dataset):
    sizes = {"batch_size": 2, "crop_seconds": 0.2}
    if kind == "oscillators":
        return Oscillators(**sizes).training_batches(8000, ["sine", "saw"], with_mixtures=True)
    if kind == "clips":  # Each batch has another size.
        save(Path("clips/train/tones/a.wav"), tone(1000, 3))
        return ClipRemixes(root="clips", rates=[8000], stereo_share=0.5, **sizes).remixer("train")
    data = StemFolders(dataset, semitones=2, pause_share=0.5, equalizer_db=6, **sizes)
    return data.training_batches(8000, ["hum", "hiss"], with_mixtures=True, with_pitch=True)


@pytest.mark.parametrize("kind", ["stems", "oscillators", "clips"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_seed_gives_the_same_batches_with_any_number_of_workers(dataset, kind, count):
    batches, kept = batches_of(kind, dataset), {}
    sent = replace(batches, keeps_frames=True) if kind == "stems" else batches
    for index, batch in enumerate(training_loader(sent, range(12), count, CPU)):
        torch.testing.assert_close(expand_pitch(batch), batches[index], rtol=0, atol=0)
        if index % 5 == 0:  # Only a view is kept, while later batches use the other buffers again.
            key = next(iter(batch))
            kept[index] = batch[key][1:]
    assert all(view.equal(batches[index][key][1:]) for index, view in kept.items())


def test_shared_memory_is_used_again_once_its_tensor_is_dropped():
    buffers = SharedBuffers()

    def sent():
        buffers.start_batch()
        tensor = buffers.empty(torch.Size([100]), torch.float32)
        return tensor.data_ptr(), pickle.loads(ForkingPickler.dumps(buffers.parcel(tensor)))

    first, received = sent()
    assert sent()[0] != first
    del received
    assert sent()[0] == first


def test_full_shared_memory_gets_one_line_from_a_worker(dataset, monkeypatch):
    def refuse(tensor):
        raise RuntimeError("unable to allocate shared memory")

    monkeypatch.setattr(torch.Tensor, "share_memory_", refuse)
    data = StemFolders(dataset, batch_size=1)
    (batch,) = training_loader(data.training_batches(8000, ["hum"]), range(1), 1, CPU)
    with pytest.raises(InputError, match=r"^data.num_workers: .* /dev/shm [^\n]*$"):
        data.transfer_batch_to_device(batch, CPU, 0)


@pytest.mark.parametrize(
    ("cores", "slurm", "quota", "ranks", "expected"),
    [
        (8, {}, "max", (1, 1), 7),
        (8, {}, "max", (2, 2), 3),
        (2, {}, "max", (4, 4), 0),
        (128, {}, "max", (1, 1), 8),
        (128, {}, "600000", (2, 2), 2),  # A container with six cores' time.
        (4, {"NTASKS": 8, "CPUS_PER_TASK": 4, "CPUS_ON_NODE": 16}, "max", (4, 8), 3),  # Bound.
        (128, {"NTASKS": 8, "CPUS_PER_TASK": 4, "CPUS_ON_NODE": 16}, "max", (4, 8), 3),
        (128, {"NTASKS": 4, "CPUS_ON_NODE": 24}, "max", (4, 4), 5),  # As from --cpus-per-gpu.
        (128, {"NTASKS": 1, "CPUS_PER_TASK": 12, "CPUS_ON_NODE": 12}, "max", (4, 4), 2),  # No srun.
    ],
)
@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="it has workers only on Linux")
def test_a_gpu_gets_its_ranks_spare_cores(monkeypatch, cores, slurm, quota, ranks, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores))
    monkeypatch.setattr(workers, "CPU_QUOTA", Path("cpu.max"))
    Path("cpu.max").write_text(f"{quota} 100000\n")
    for name in ("NTASKS", "CPUS_PER_TASK", "CPUS_ON_NODE"):
        monkeypatch.setenv(f"SLURM_{name}", str(slurm.get(name, "")))
    assert auto_workers(GPU, *ranks) == expected
    assert auto_workers(CPU, *ranks) == 0


def test_batches_are_pinned_only_for_a_gpu():
    assert [training_loader([], [], 0, device).pin_memory for device in (GPU, CPU)] == [True, False]


@pytest.mark.parametrize(("count", "is_shown"), [(0, True), ("auto", False)])
def test_lightnings_advice_on_workers_is_shown_unless_they_cannot_help(count, is_shown):
    learner, trainer = SimpleNamespace(steps_per_mixture=None), Trainer(accelerator="cpu")
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        warnings_filter.silence_harmless_advice()
        warnings_filter.silence_advice_on_workers(trainer, learner, Oscillators(num_workers=count))
        for name in ("train", "val"):
            warnings.warn(f"The '{name}_dataloader' does not have many workers", stacklevel=1)
    assert [str(warning.message).split("'")[1] for warning in shown] == [
        "train_dataloader"
    ] * is_shown


@given(
    st.sampled_from([8000, 16_000, 22_050]),
    st.lists(st.tuples(st.integers(0, 4000), st.integers(1, 2000)), min_size=1, max_size=3),
    st.sampled_from([0, -7, 0.3, 12]),
)
def test_every_sample_gets_the_pitch_of_its_nearest_frame(tmp_path_factory, rate, spans, shift):
    hop, path = rate * TRACKER_HOP / TRACKER_RATE, tmp_path_factory.getbasetemp() / "pitch.f0"
    n_frames = int(6000 / hop)
    tracked = torch.stack([torch.arange(n_frames).float(), noise(n_frames)], dim=1)
    write_samples(path, tracked)
    origins = torch.cat([start + torch.arange(length) for start, length in spans])
    n_samples = max(1, round(len(origins) / 2 ** (shift / 12)))
    crop = Crop([Clip(path, *span) for span in spans], shift, n_samples)
    frames = pitch_frames([crop, crop], {path: Clip(path, 0, 2 * n_frames)}, rate)
    assert frames["pitch_frames"].shape[-1] <= 2 * (len(origins) / hop + 2 * len(spans))

    pitch = expand_pitch({"solos": torch.empty(1, 2, n_samples), **frames})["pitch"]
    played = origins[torch.arange(n_samples) * len(origins) // n_samples]
    nearest = (played.double() / hop + 0.5).long().clamp_max(n_frames - 1)
    expected = (tracked[nearest] + torch.tensor([shift, 0])).T
    torch.testing.assert_close(pitch, expected.expand(1, 2, 2, -1))


def test_a_loaders_batch_has_the_pitch_of_every_sample_before_and_after_its_transfer(dataset):
    batches = StemFolders(dataset, batch_size=2).training_batches(8000, ["hum"], with_pitch=True)
    sent = replace(batches, keeps_frames=True)[0]
    assert sum(tensor.nbytes for tensor in sent.values()) < 1.1 * sent["solos"].nbytes
    assert sent["pitch"].equal(batches[0]["pitch"])
    arrived = StemFolders(dataset).transfer_batch_to_device(sent, CPU, 0)
    torch.testing.assert_close(arrived, batches[0])


class PitchLearner(LightningModule):
    sample_rate, sources, batches_done = 8000, ("hum",), 0
    needs_pitch, needs_mixtures, steps_per_mixture = True, False, None


class OwnTransfer(StemFolders):
    def transfer_batch_to_device(self, batch, device, index):
        return {key: value.to(device) for key, value in batch.items()}


@pytest.mark.parametrize(("cls", "is_in_frames"), [(StemFolders, True), (OwnTransfer, False)])
def test_a_method_gets_its_pitch_however_batches_are_moved(dataset, cls, is_in_frames):
    data = cls(dataset, batch_size=2, crop_seconds=0.1)
    data.trainer = Trainer(accelerator="cpu")
    data.trainer.strategy.connect(PitchLearner())
    batch = next(iter(data.train_dataloader()))
    assert ("pitch_frames" in batch) == is_in_frames
    assert data.transfer_batch_to_device(batch, CPU, 0)["pitch"].shape == (2, 1, 2, 800)
