import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.nn.functional import normalize

from lightning_sep import separate
from lightning_sep.metrics import SiSdrImprovement
from lightning_sep.models.separator.confidence import confidence
from tests.signals import band, bursts, noise, read, read_stems, save, snr, tone


def gain(stems, sources):
    return float(SiSdrImprovement(named=False)(torch.stack(list(stems.values())), sources))


def test_sounds_above_the_band_of_speech_are_told_apart():
    steady = tone(9000, 3, 44_100) + tone(13_000, 3, 44_100)
    sources = torch.stack([steady, bursts(3, 44_100)])
    assert gain(separate(sources.sum(dim=0), 44_100), sources) > 8


@pytest.mark.parametrize("delay", [0, 3], ids=["panned", "spaced"])
def test_sounds_that_differ_only_in_direction_are_told_apart(delay):
    # Each is a random half of the same tones, so the mono sum holds nothing to go by.
    hz = (200 + 47 * torch.randperm(60)).reshape(2, 30)
    first, second = (sum(tone(float(frequency), 3, level=0.02) for frequency in row) for row in hz)
    near, far = (1.0, 1.0) if delay else (1.0, 0.3)
    sources = torch.stack(
        [
            torch.stack([near * first, far * first.roll(delay)]),
            torch.stack([far * second.roll(delay), near * second]),
        ]
    )
    mono = sources.mean(dim=1)
    assert gain(separate(mono.sum(dim=0), 8000), mono) < 3
    assert gain(separate(sources.sum(dim=0), 8000), sources) > 10


def test_a_quiet_sound_is_found_under_a_loud_one():
    notes = torch.cat([tone(hz, 0.5) + tone(2 * hz, 0.5) for hz in (300, 400, 350, 500, 450, 330)])
    sources = torch.stack([notes, 0.3 * bursts(3)])
    assert gain(separate(sources.sum(dim=0), 8000), sources) > 8


def test_stems_come_from_the_lowest_sound_to_the_highest():
    low, high = tone(200, 3), band(2000, 3500, 3) * (bursts(3) != 0) * 3
    for seed in range(3):
        stems = separate(low + high, 8000, seed=seed, quality="fast")
        assert (stems["source1"] - low).norm() < (stems["source2"] - low).norm()


def test_confidence_is_high_for_a_clean_split_and_low_for_split_noise():
    clean = torch.stack([tone(440, 3), band(2000, 3000, 3)])[:, None]
    assert confidence(clean, 8000) > 0.9
    assert confidence(clean.sum(dim=0).expand(2, -1, -1) / 2, 8000) < 0.5
    assert separate(noise(24_000), 8000).confidence < 0.5


def test_one_sound_is_left_whole_and_two_are_split(command, tmp_path):
    one = bursts(5) + noise(40_000, level=1e-4)
    two = one + sum(tone(hz, 5, level=0.05) for hz in (300, 450, 700))
    inputs = save(tmp_path / "one.wav", one), save(tmp_path / "two.wav", two)
    assert command("separate", *inputs, "-o", "out", "--sources", "auto").code == 0
    assert [path.name for path in (tmp_path / "out/one").iterdir()] == ["source1.wav"]
    torch.testing.assert_close(read(tmp_path / "out/one/source1.wav")[0][0], one)
    assert len(list((tmp_path / "out/two").iterdir())) == 2


def test_low_confidence_is_a_warning_and_not_an_error(capsys, tmp_path):
    from lightning_sep.cli.main import main

    assert main(["separate", str(save(tmp_path / "a.wav", noise(24_000))), "-o", "out"]) == 0
    assert "low confidence" in capsys.readouterr().err


def test_a_caller_that_pauses_for_20_s_comes_back_in_its_stem():
    seconds = torch.arange(44 * 8000) / 8000
    calls = sum(tone(hz, 44, level=0.15) for hz in (900, 1800)) * (seconds % 1 < 0.3)
    sources = torch.stack([band(50, 3000, 44), calls * ((seconds - 22).abs() > 11)])
    stems = torch.stack(list(separate(sources.sum(dim=0), 8000, quality="fast").values()))
    caller = stems[(stems @ sources[1]).argmax()]
    for part in (seconds < 11, seconds > 33):
        assert snr(caller[part], sources[1, part]) > 10
    pause = (seconds - 22).abs() < 10
    assert caller[pause].norm() < 0.3 * sources[0, pause].norm()


@pytest.mark.parametrize("name", ["separate", "denoise"])
def test_the_stems_are_the_same_on_any_number_of_threads(command, name):
    for index, seconds in enumerate([1, 2, 26]):
        save(Path(f"in/{index}.wav"), tone(300, seconds, 4000) + bursts(seconds, 4000, index), 4000)
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            assert command(name, "in", "-o", f"files{threads}").code == 0
            assert command(name, "in/2.wav", "-o", f"chunks{threads}").code == 0
            assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(1)
    for folder in ("files{}/0", "files{}/1", "files{}/2", "chunks{}/2"):
        assert torch.equal(*(read_stems(Path(folder.format(threads))) for threads in (1, 3)))


@pytest.mark.skipif(torch.__version__ < "2.8", reason="there einops imports the compiler")
def test_separating_and_denoising_import_neither_lightning_nor_the_compiler():
    save(Path("a.wav"), tone(300) + bursts())
    script = """
import sys
from lightning_sep.cli.main import main
assert main(["separate", "a.wav", "-o", "a", "--sources", "auto"]) == 0
assert main(["denoise", "a.wav", "-o", "b"]) == 0
assert main(["separate", "a.wav", "-o", "c", "--method", "hpss"]) == 0
assert not {"lightning", "torchmetrics", "torch._dynamo", "torch._inductor"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_eight_stems_of_two_sounds_regroup_into_those_sounds():
    sources = torch.stack([tone(300, 2), bursts(2)])
    stems = torch.stack(list(separate(sources.sum(dim=0), 8000, sources=8).values()))
    assert len(stems) == 8
    owners = (stems @ normalize(sources).T).argmax(dim=1)
    assert snr(torch.zeros_like(sources).index_add(0, owners, stems), sources) > 15
