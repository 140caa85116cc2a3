"""What goes wrong with other separators, tried on every Separator that there is.

A trained method is left untrained: none of this may depend on how well it separates.
"""

from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

import pytest
import torch

from lightning_sep import Edits, InputError, Mark, Separator, load, separate, separate_to_folder
from lightning_sep.audio.read import Audio
from lightning_sep.core.blind import blind_methods
from lightning_sep.core.configs import cpu_config
from lightning_sep.core.registry import cpu_methods
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.methods.dap import DAP, GeneratorEnsemble, RefinedVote, UNet
from lightning_sep.methods.flowavenet import DistilledPosterior
from lightning_sep.models.denoiser.denoiser import Denoiser
from lightning_sep.models.masks import ExtractorMasks, UNetMasks
from lightning_sep.search import LatentSearch
from lightning_sep.storage.specs import from_plain
from tests.runs import FEW_CHAINS
from tests.signals import bursts, encode, noise, read, read_stems, save, snr, tone


def untrained(name, sources=("a", "b")):
    config = cpu_config(name)
    config["model"]["init_args"]["sources"] = sources
    module = from_plain(config["model"]).eval()
    if isinstance(module, UNetMasks):
        module.chunk_seconds, module.blind_weight = 1.0, 0.5 * (name == "remixit")
    if isinstance(module, ExtractorMasks):
        module.chunk_seconds = 1.0
    if isinstance(module, Separator):
        return module
    if name == "spectral-flow":
        config["search"]["optimizer"]["init_args"] |= FEW_CHAINS
    search = LatentSearch.from_settings(config["search"] | {"chunk_seconds": 1.0, "steps": 1})
    return search.separator([(name, module)])


def posterior():
    priors = cpu_config("spectral-flow")["model"]["init_args"]
    return DistilledPosterior(priors | {"method": "spectral-flow", "sources": ["a", "b"]})


small_vote = partial(RefinedVote, steps=3, nmf_runs=2)
SEPARATORS = {
    **{name: lambda name=name: untrained(name) for name in cpu_methods()},
    **{name: lambda name=name: load(name) for name in blind_methods()},
    "generator-ensemble": lambda: GeneratorEnsemble(steps=3),
    "refined-vote": small_vote,
    "dap-paper": lambda: DAP(steps=2, n_fft=126, hop_length=63, network=UNet((2, 2, 2))),
    "distilled-posterior": posterior,
    "rest": lambda: untrained("nice-prior", ["a"]),
    "denoise": Denoiser,
    "edits": lambda: load(edits=Edits(("a", "b"), (Mark(1, "silent", 0.0, 0.01),))),
}


def stems_of(separator, mixture, rate=8000):
    return torch.stack(list(separate(mixture, rate, method=separator).values()))


def any_channels_rate_and_length(separator):
    shapes = [(1, 1, 8000), (2, 300, 8000), (6, 2003, 96_000), (1, 4801, 48_000)]
    for channels, frames, rate in [*shapes, (1, 7999, 8000), (1, 10_001, 8000)]:
        mixture = noise(channels, frames)
        torch.testing.assert_close(stems_of(separator, mixture, rate).sum(dim=0), mixture)


def a_high_tone_at_full_scale_is_written_whole(separator):
    mixture = (tone(15_000, 0.3, 44_100, 0.5) + noise(13_230, level=0.5)).clamp(-1, 1)
    separate_to_folder(save(Path("絆 ű.WAV"), mixture, 44_100), "絆 ű", separator)
    torch.testing.assert_close(read_stems(Path("絆 ű")).sum(dim=0)[0], mixture)


def no_click_between_chunks(separator):
    stems = stems_of(separator, tone(200, 2.3))
    above = torch.fft.rfft(stems * torch.hann_window(stems.shape[-1]))
    above[:, : above.shape[-1] // 2] = 0
    assert torch.fft.irfft(above).abs().max() < 1e-3


def silence_level_and_offset(separator):
    for flat in (torch.zeros(2000), torch.full((2000,), 0.5)):
        torch.testing.assert_close(stems_of(separator, flat).sum(dim=0), flat)
    mixture = tone(440) + bursts() + noise(8000, level=0.01)
    loud, quiet, offset = (stems_of(separator, x) for x in (mixture, mixture / 100, mixture + 0.3))
    assert snr(100 * quiet, loud) > 30
    shares = torch.tensor([[0], [1]]) if separator.unwanted else 1 / len(offset)
    assert snr(offset - 0.3 * shares, loud) > 25


def an_endless_recording_streams(separator):
    seconds = count(1)

    def decode():
        while next(seconds) < 20:
            yield noise(1, 8000).numpy()

    next(stream_stems(separator, Audio("long", 8000, 1, 0, decode)))
    assert next(seconds) <= 3


def files_are_read_whole_and_never_lost(separator):
    song = encode(Path("song.mp3"), [noise(1, 4000)], "libmp3lame", 8000, cover=True)
    paths = separate_to_folder(song, "out", separator).paths
    assert read(paths[0])[0].shape[-1] == 4000
    with pytest.raises(InputError, match="--overwrite"):
        separate_to_folder(song, "out", separator)
    with pytest.raises(InputError, match=r"nan\.wav: holds NaN"):
        separate_to_folder(save(Path("nan.wav"), torch.tensor([torch.nan])), "nan", separator)

    def interrupt(seconds):
        if seconds > 1:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        separate_to_folder(noise(24_000), "cut", separator, sample_rate=8000, progress=interrupt)
    assert not Path("cut").exists()


FAULTS = [
    any_channels_rate_and_length,
    a_high_tone_at_full_scale_is_written_whole,
    no_click_between_chunks,
    silence_level_and_offset,
    an_endless_recording_streams,
    files_are_read_whole_and_never_lost,
]


@pytest.fixture(autouse=True)
def _short_chunks(monkeypatch):
    monkeypatch.setattr(Separator, "chunk_seconds", 1.0)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", sorted(SEPARATORS))
def test_a_separator_is_free_of_a_fault(name, fault):
    fault(SEPARATORS[name]())


@pytest.mark.parametrize("name", ["auto", "generator-ensemble", "nmf", "hpss", "edits"])
def test_unnamed_sources_keep_their_stems_over_three_chunks(name):
    steady = tone(300, 2.75) + tone(450, 2.75)
    separator = load(edits=Edits(("a", "b"))) if name == "edits" else load(name)
    stems = stems_of(separator, steady + bursts(2.75))
    correlations = (stems * steady).unflatten(-1, (11, -1)).sum(dim=-1)
    assert len(set(correlations.argmax(dim=0).tolist())) == 1
