"""Chunks in batches, masks and random states on the simulated GPU."""

from itertools import pairwise

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import Separator, separate
from lightning_sep.audio.read import Audio
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Chunk
from lightning_sep.inference import batching
from lightning_sep.inference.batching import MAX_BATCH_SAMPLES, map_batches
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.inference.seeding import seeded
from lightning_sep.methods.ddsp import SmallConvTasNet
from lightning_sep.methods.instglow import Glow, InstGlow
from lightning_sep.models.separator import Auto
from lightning_sep.search import AdamSearch, LatentSearch, SquaredError
from tests.device.counting import NAME, counted
from tests.device.process import on_second_device
from tests.signals import bursts, noise, snr, tone
from tests.test_user_faults import posterior, untrained


class Crossover(Separator):
    """Splits at 1 kHz, and notes the shape of each batch."""

    sample_rate, stft, sources = 6000, Stft(256, 64), ("low", "high")
    chunk_seconds, takes_batches, uses_wiener_filter = 0.25, True, True

    def __init__(self):
        self.shapes = []

    def estimate(self, mixture, progress=None):
        self.shapes.append(tuple(mixture.shape))
        low = (torch.arange(self.stft.bins, device=mixture.device) < 43)[:, None]
        return self.stft(mixture).abs()[:, None] * torch.stack([low, ~low])


@given(st.lists(st.integers(1, 14), max_size=30), st.integers(14, 40))
def test_batches_keep_the_order_and_shrink_to_fit_the_memory(sizes, memory):
    unit, tried = MAX_BATCH_SAMPLES // 32, []

    def double(batch):
        tried.append(sum(batch))
        if sum(batch) > memory:
            raise torch.OutOfMemoryError
        return [2 * size for size in batch]

    assert list(map_batches(double, sizes, lambda size: size * unit)) == [2 * n for n in sizes]
    assert max(tried, default=0) <= 32
    assert sum(total > memory for total in tried) <= 2


def test_one_chunk_that_does_not_fit_is_an_error():
    def never_fits(batch):
        raise torch.OutOfMemoryError

    with pytest.raises(torch.OutOfMemoryError):
        list(map_batches(never_fits, range(4), lambda _: 1))


class CpuTransforms(torch.overrides.TorchFunctionMode):
    count = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        self.count += function in (torch.stft, torch.istft) and args[0].is_cpu
        return function(*args, **kwargs or {})


def crossed_over(mixture, raw):
    method, seconds = Crossover(), []
    with CpuTransforms() as transforms, torch.autocast(NAME, torch.half):
        stems = separate(
            mixture, 8000, method=method, device=NAME, raw=raw, progress=seconds.append
        )
    return dict(stems), method.shapes, transforms.count, seconds


@pytest.mark.parametrize("raw", [False, True])
def test_a_gpu_gives_the_cpus_stems_from_batches_with_no_stft_on_the_cpu(raw):
    mixture, method = noise(2, 8000) + tone(440), Crossover()
    expected = separate(mixture, 8000, method=method, device="cpu", raw=raw)
    stems, shapes, on_cpu, seconds = on_second_device(crossed_over, mixture, raw)
    assert all(snr(stems[name], expected[name]) > 90 for name in expected)
    assert [size for size, _ in method.shapes] == [1] * 5
    assert [size for size, _ in shapes] == [4, 1]  # The last chunk is shorter.
    assert on_cpu == 0
    assert all(a <= b for a, b in pairwise(seconds))
    assert seconds[-1] == 1


def default_separator(mixture, chunks_at_once):
    method = Auto(quality="fast")
    method.chunk_seconds = 0.5
    with pytest.MonkeyPatch.context() as patch, CpuTransforms() as transforms, counted() as counts:
        patch.setattr(batching, "MAX_BATCH_SAMPLES", chunks_at_once * 2 * 4000)
        stems = separate(mixture, 8000, method=method, device=NAME)
    return torch.stack([*stems.values()]), counts.kernels["bmm"], transforms.count


def test_the_default_separator_takes_batches_and_keeps_its_stfts_on_the_gpu():
    mixture = noise(2, 7500, level=0.01) + tone(440)[:7500] + bursts()[:7500]
    expected, products_alone, _ = on_second_device(default_separator, mixture, 1)
    stems, products, on_cpu = on_second_device(default_separator, mixture, 2)
    assert snr(stems, expected) > 60
    assert products_alone - products > 45  # The first pass is the same in both.
    assert on_cpu == 2 * 2  # Only the first pass: each channel, of the recording and its summary.


@pytest.mark.parametrize(
    "name",
    [
        "mask-gan",
        "nmf-dictionaries",
        "pitch-masks",
        "remix-masks",
        "remixit",
        "posterior",
        "tasnet",
    ],
)
@torch.no_grad()
def test_a_trained_separator_gives_each_chunk_of_a_batch_what_it_gets_alone(name):
    builders = {"posterior": posterior, "tasnet": lambda: SmallConvTasNet(["a", "b"], n_blocks=1)}
    method = builders.get(name, lambda: untrained(name))().eval()
    for weights in method.parameters():  # Some last layers start at zero.
        weights += 0.01 * torch.randn_like(weights)
    chunks = [Chunk(mono, mono[None]) for mono in (noise(2000), tone(440)[:2000] + noise(2000) / 9)]
    assert method.takes_batches
    for chunk, batched in zip(chunks, method.estimate_chunks(chunks), strict=True):
        assert snr(batched.values, method.estimate_chunk(chunk).values) > 70


def seconds_read_for_a_first_block():
    read = []

    def decode():
        for _ in range(3600):
            read.append(1)
            yield noise(1, 6000).numpy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batching, "MAX_BATCH_SAMPLES", 3 * 2 * 6000)
        next(
            stream_stems(Crossover(), Audio("long", 6000, 1, 0, decode), device=torch.device(NAME))
        )
    return len(read)


def test_a_gpu_reads_only_one_batch_ahead():
    assert on_second_device(seconds_read_for_a_first_block) in (3, 4)


def tracks_together_and_alone():
    module = InstGlow(["a", "b"], 8000, 64, 32, flow=Glow(1, 4, [1])).eval()
    with torch.no_grad():
        for weights in module.parameters():
            weights += 0.1 * torch.randn_like(weights)
    search = LatentSearch(3, loss=SquaredError(), chunk_seconds=0.1)
    module.to(NAME).searched = search.separator([("", module)])
    tracks = noise(4, 1200).to(NAME)
    with counted() as together:
        stems = module(tracks)
    with counted() as alone:
        expected = torch.stack([module(track) for track in tracks])
    kernels = [counts.kernels.total() for counts in (together, alone)]
    return stems.cpu(), expected.cpu(), *kernels


def test_tracks_share_batches_and_get_the_stems_that_they_get_alone():
    stems, expected, kernels, kernels_alone = on_second_device(tracks_together_and_alone)
    assert snr(stems, expected) > 80
    assert kernels < 0.7 * kernels_alone


def test_a_users_own_optimiser_or_separator_gets_one_chunk_at_a_time_unless_it_says_otherwise():
    class OwnSearch(AdamSearch):
        def __call__(self, problem, steps, progress): ...

    class OwnChunks(Crossover):
        def estimate_chunk(self, chunk, raw=False, progress=None): ...

    priors = [("", InstGlow(["a", "b"], n_fft=64, hop_length=32, flow=Glow(1, 4)))]
    assert LatentSearch().separator(priors).takes_batches
    assert not LatentSearch(optimizer=OwnSearch()).separator(priors).takes_batches
    assert not OwnChunks.takes_batches


def draws_around_a_seeded_block(device):
    """What the caller draws afterwards, with and without the block, and what the block draws."""

    def draw():
        return torch.rand(2).tolist(), torch.rand(2, device=NAME).tolist()

    torch.manual_seed(1)
    undisturbed = draw()
    torch.manual_seed(7)
    of_the_seed = draw()
    torch.manual_seed(1)
    with seeded(7, torch.device(device)):
        inside = torch.rand(2, device=device).tolist()
    return draw(), undisturbed, inside, of_the_seed[device == NAME]


@pytest.mark.parametrize("device", ["cpu", NAME])
def test_seeding_leaves_the_callers_random_state_on_every_device(device):
    after, undisturbed, inside, expected = on_second_device(draws_around_a_seeded_block, device)
    assert after == undisturbed
    assert inside == expected
