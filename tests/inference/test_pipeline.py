from pathlib import Path

import pytest
import torch
from torch.overrides import TorchFunctionMode

from lightning_sep import separate, separate_to_folder
from lightning_sep.audio.estimates import Waveforms
from lightning_sep.audio.read import Audio
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Answer, Separator
from lightning_sep.inference import diagnostics, pipeline, processing
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.inference.processing import preprocess
from tests.signals import noise, read_stems, snr, tone


class Crossover(Separator):
    """Splits at 1 kHz, and gives the two bands in another order at each call."""

    sample_rate, stft, sources = 11_000, Stft(512, 128), ("source1", "source2")
    named, chunk_seconds, calls = False, 1.0, 0

    def estimate(self, mixture, progress=None):
        self.calls += 1
        low = (torch.fft.rfftfreq(512, 1 / 11_000) < 1000)[:, None]
        bands = torch.stack([low, ~low]).roll(self.calls - 1, dims=0)
        return self.stft(mixture).abs()[:, None] * bands


def test_tones_keep_their_stems_over_chunks_with_no_click():
    low, high, method = tone(440, 3.5, 44_100), tone(2500, 3.5, 44_100), Crossover()
    stems = separate(low + high, 44_100, method=method)
    assert method.calls == 4
    for stem, true in zip(stems.values(), (low, high), strict=True):
        assert (stem - true)[2000:-2000].abs().max() < 2e-4


def test_a_tone_above_the_methods_band_goes_to_the_source_that_is_just_below_it():
    low, high = tone(440, 1, 44_100), tone(4000, 1, 44_100) + tone(15_000, 1, 44_100)
    stems = separate(low + high, 44_100, method=Crossover())
    assert snr(stems["source1"], low) > 25
    assert snr(stems["source2"], high) > 25


@pytest.mark.parametrize("frames", [1, 256, 7999, 8001, 10_000, 10_001])
@pytest.mark.parametrize("raw", [False, True])
def test_stems_have_the_length_of_the_mixture(frames, raw):
    stems = separate(noise(2, frames), 8000, method=Crossover(), raw=raw)
    assert [stem.shape for stem in stems.values()] == [(2, frames)] * 2


def test_raw_output_is_the_methods_own_at_the_inputs_level():
    low, above = tone(440, 1, 44_100, level=0.01), tone(15_000, 1, 44_100, level=0.01)
    stems = separate(low + above, 44_100, method=Crossover(), raw=True)
    assert snr(sum(stems.values()), low) > 25


def test_the_stream_of_an_hour_reads_only_a_little_ahead():
    seconds_read = 0

    def decode():
        nonlocal seconds_read
        for seconds_read in range(1, 3601):  # noqa: B007
            yield noise(1, 8000).numpy()

    blocks = stream_stems(Crossover(), Audio("long", 8000, 1, 0, decode))
    written = 0
    for _ in range(40):
        written += next(blocks).shape[-1]
        assert seconds_read - written / 8000 < 3


def test_progress_counts_up_to_the_seconds_of_audio():
    seen = []
    separate(noise(28_000), 8000, method=Crossover(), progress=seen.append)
    assert seen == pytest.approx([1, 1.875, 2.75, 3.5])


class Halves(Separator):
    sample_rate, stft, sources, output = 8000, Stft(), ("a", "b"), Waveforms

    def estimate(self, mixture, progress=None):
        return torch.stack([0.25 * mixture, 0.75 * mixture], dim=1)


class Undeclared(Separator):
    """As format version 1 let a Separator give waveforms."""

    sample_rate, stft, sources, estimate = 8000, Stft(), ("a", "b"), Halves.estimate


class Answering(Undeclared):
    """As it let one take the channels."""

    hears_channels = True

    def answer(self, chunk, raw=False, progress=None):
        assert len(chunk.channels) == 2
        return Answer(super().answer(chunk, raw).estimates.clone())


@pytest.mark.parametrize("cls", [Halves, Undeclared, Answering])
@pytest.mark.parametrize("raw", [False, True])
def test_waveform_estimates_work_in_todays_interface_and_the_released_one(cls, raw):
    mixture = tone(440).expand(2, -1)
    stems = separate(mixture, 8000, method=cls(), raw=raw)
    torch.testing.assert_close(stems["a"], 0.25 * mixture, atol=1e-4, rtol=0)


@pytest.mark.parametrize("raw", [False, True])
def test_a_chunk_is_preprocessed_once(monkeypatch, raw):
    calls, method = [], Crossover()
    monkeypatch.setattr(processing, "preprocess", lambda *a: calls.append(a) or preprocess(*a))
    separate(noise(100_000), 44_100, method=method, raw=raw)
    assert len(calls) == method.calls == 3


class Allocations(TorchFunctionMode):
    """Keeps every tensor that torch returns, so that no two share an address."""

    def __init__(self):
        super().__init__()
        self.storages = {}

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        if isinstance(result, torch.Tensor):
            self.storages[result.untyped_storage().data_ptr()] = result.untyped_storage()
        return result


class EightBands(Crossover):
    sources = tuple(f"source{number}" for number in range(1, 9))

    def estimate(self, mixture, progress=None):
        bands = torch.arange(self.stft.bins) % 8 == torch.arange(8)[:, None]
        return self.stft(mixture).abs()[:, None] * bands[..., None]


def test_many_channels_and_sources_are_held_only_once_and_give_the_same_stems(monkeypatch):
    mixture = noise(16, 8000) + 0.1
    expected = torch.stack([*separate(mixture, 8000, method=EightBands()).values()])
    for module in (pipeline, processing):
        monkeypatch.setattr(module, "MAX_SAMPLES_AT_ONCE", expected.numel() // 16)
    monkeypatch.setattr(diagnostics, "MAX_SCORED_SAMPLES", expected.numel() // 16)
    with Allocations() as allocations:
        separate_to_folder(mixture, "out", EightBands(), sample_rate=8000, format="wav24")
    sizes = [storage.nbytes() / expected.nbytes for storage in allocations.storages.values()]
    assert [size for size in sizes if size > 0.4] == [1]
    torch.testing.assert_close(read_stems(Path("out")), expected)


def test_a_method_gets_the_context_that_it_adds_and_the_stems_do_not():
    class WithContext(Crossover):
        def with_context(self, chunks, rate):
            return ((samples, tone(3000, 0.5, rate)[None]) for samples in chunks)

        def estimate(self, mixture, progress=None):
            assert mixture.shape[-1] == 1.5 * self.sample_rate
            return super().estimate(mixture)

    stems = separate(tone(440), 8000, method=WithContext())
    assert snr(stems["source1"], tone(440)) > 25
