"""Manifests, class folders and stereo batches."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from lightning_sep import InputError
from lightning_sep.core.config_files import resolved_sections
from lightning_sep.data import Manifest, SoloClips, StemFolders
from lightning_sep.storage.names import relative_name
from tests.runs import RUN
from tests.signals import band, hum_and_hiss, noise, pitch, save, tone
from tests.system.jobs import CONFIGS

CLEAN = "name,split,hum,hiss\none,train,a/é.wav,b.wav\ntwo,train,c.wav,\nsix,test,c.wav,b.wav\n"
ROWS = [
    {"name": "one", "split": "train", "sources": {"hum": "a/é.wav", "hiss": "b.wav"}},
    {"name": "two", "split": "train", "hum": "c.wav", "hiss": None},
    {"name": "six", "split": "test", "hum_path": "c.wav", "hiss_path": "b.wav"},
]
SAVED = {
    "semicolons": "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", ";;\r\n"),
    "title": "My tracks,,,\n,,,\n" + CLEAN.replace("split,hum", " Split , Hum Path") + ",,,\n",
    "typed": CLEAN.replace(",\n", ",NA\n").replace(",", ", ").replace("a/", "a\\"),
    "tabs": CLEAN.replace(",", "\t").replace("b.wav", '"b.wav"').replace("test", "Eval"),
    "macos": CLEAN.replace("é", "e\u0301").replace("\n", "\r"),
    "json lines": "\n".join(map(json.dumps, ROWS)),
    "a row a clip": "track,split,label,file\none,train,Hum,a/é.wav\none,train,hiss,b.wav\n"
    "two,train,hum,c.wav\nsix,test,hum,c.wav\nsix,test,hiss,b.wav\n",
}


def tracks_of(text, encoding="utf-8"):
    for name in ("a/é.wav", "b.wav", "c.wav"):
        save(Path(name), noise(10))
    Path("list.csv").write_bytes(text.encode(encoding))
    return {
        (split, track.name, source, part.path.as_posix())
        for split in ("train", "test")
        for track in Manifest("list.csv").find(split)
        for source, (part,) in track.stems.items()
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [*((text, "utf-8-sig") for text in SAVED.values()), (CLEAN, "utf-16"), (CLEAN, "cp1252")],
    ids=[*SAVED, "utf-16", "cp1252"],
)
def test_a_manifest_is_read_as_people_save_it(text, encoding):
    assert tracks_of(text, encoding) == {
        ("train", "one", "hum", "a/é.wav"),
        ("train", "one", "hiss", "b.wav"),
        ("train", "two", "hum", "c.wav"),
        ("test", "six", "hum", "c.wav"),
        ("test", "six", "hiss", "b.wav"),
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n" + CLEAN + "ten,test,c.wav,gone.wav", "line 6: its hiss, gone.wav, is no file"),
        (CLEAN.replace("a/é.wav,b.wav", "a/é,b"), "line 2: its hum, a/é, is no file"),
        (CLEAN + "ten,tset,c.wav", "line 5: its split is 'tset'"),
        (CLEAN + "ONE,train,c.wav", "line 5: repeats the track ONE of line 2"),
        (CLEAN + "ten,test,c.wav,b.wav,b.wav", "line 5: has a cell with no heading"),
        (CLEAN + "ten,test", "line 5: lists no audio file"),
        ("c.wav,b.wav", "line 1: has no header"),
        ('{"hum": "c.wav"}\n{"hum": c.wav}', "line 2: is no JSON object"),
    ],
)
def test_a_bad_row_is_named_by_its_line(text, cause):
    with pytest.raises(InputError, match=f"list.csv, {cause}"):
        tracks_of(text)


def overlay(name):
    return Manifest(**resolved_sections(CONFIGS / f"data/{name}.yaml")["data"]["init_args"])


def test_the_overlay_reads_librimixs_metadata():
    root = Path("data/Libri2Mix/wav8k/min").absolute()
    signals = {"mix_clean": tone(200) + tone(300), "s1": tone(200), "s2": tone(300)}
    paths = [str(save(root / "test" / name / "1_2.wav", x)) for name, x in signals.items()]
    (root / "metadata").mkdir()
    header = "mixture_ID,mixture_path,source_1_path,source_2_path,length\n"
    (root / "metadata/mixture_test_mix_clean.csv").write_text(f"{header}1_2,{','.join(paths)},8000")
    (recording,) = (track.load() for track in overlay("librimix").tracks("test"))
    pitches = {name: pitch(samples[0]) for name, samples in recording.references.items()}
    assert (recording.name, pitches) == ("1_2", {"source_1": 200, "source_2": 300})


def test_the_overlay_reads_fusss_lists_whose_mixtures_have_any_number_of_sounds(command):
    root, lines = Path("data/fuss/ssdata_reverb"), []
    for count in (1, 2, 3):
        sounds = {f"eval/{count}_sources/{n}.wav": tone(300 * 2**n, 0.3) for n in range(count)}
        sounds = {f"eval/{count}.wav": sum(sounds.values())} | sounds
        lines.append("\t".join(sounds))
        for name, samples in sounds.items():
            save(root / name, samples)
    (root / "eval_example_list.txt").write_text("\n".join(lines))
    assert command("test", "--model", "nmf", "-c", CONFIGS / "data/fuss.yaml", *RUN).code == 0
    tracks = json.loads(Path("run/test/scores.json").read_text())["tracks"]
    assert {name: len(sources) for name, sources in tracks.items()} == {"eval/2": 2, "eval/3": 3}


def test_class_folders_are_tested_on_level_sums_of_clips_that_training_never_sees():
    for index in range(20):
        save(Path(f"Dog/{index:02d}.wav"), tone(100 + 100 * index, 0.1, level=0.01))
    for index in range(3):
        save(Path(f"owl/{index}.wav"), tone(3000 + 100 * index, 0.3))
    data = SoloClips()
    assert data.source_names() == ["dog", "owl"]
    assert len(data.tracks("train") + data.tracks("valid")) == 18 + 2
    sums = [track.load() for track in data.tracks("test")]
    heard = [[pitch(samples[0]) for samples in one.references.values()] for one in sums]
    assert heard == [[1900, 3200], [2000, 3200]]
    dog, owl = sums[0].references.values()
    assert float(dog[:, -800:].std() / owl.std()) == pytest.approx(1, rel=0.01)
    assert sums[0].mixture.equal(dog + owl)


def test_stereo_crops_keep_each_sources_place_and_timing():
    for name, gains in (("left", [[1.0], [0.25]]), ("right", [[-0.5], [1.0]])):
        save(Path(f"train/a/{name}.wav"), torch.tensor(gains) * band(100, 3000, 3.0))
    data = StemFolders(".", batch_size=3, crop_seconds=0.1, semitones=2, pause_share=0.3)
    needs = {"needs_mixtures": False, "needs_pitch": False, "solo_channels": 2}
    model = SimpleNamespace(sample_rate=8000, sources=("left", "right"), **needs)
    data.trainer = SimpleNamespace(lightning_module=model)
    solos = data._batches_for_learner()[0]["solos"]
    assert solos.shape == (3, 2, 2, 800)
    remix = torch.stack([*data.remixes(model)[0]().references.values()])
    for left, right in (solos.unbind(dim=1), remix):
        assert left.any()
        torch.testing.assert_close(left[..., 1, :], 0.25 * left[..., 0, :])
        torch.testing.assert_close(right[..., 0, :], -0.5 * right[..., 1, :])


class OneMixture(LightningDataModule):
    def __init__(self, name: str = "../take", repeats: int = 2):
        super().__init__()
        sounds = hum_and_hiss(0.3, 0)
        example = {"mixture": sum(sounds.values()), "references": sounds, "name": name}
        self.loader = DataLoader([example] * repeats)

    def train_dataloader(self):
        return self.loader

    predict_dataloader = train_dataloader


def test_a_plain_data_module_feeds_a_fit_to_one_mixture_and_its_names_stay_names(command):
    data = "--data", f"{__name__}.OneMixture"
    assert command("fit", "--model", "GeneratorEnsemble", "--model.steps", 2, *data, *RUN).code == 0
    assert len(json.loads(Path("run/scores.json").read_text())["tracks"]) == 1
    assert Path("run/stems", relative_name("../take")).resolve().parent.parent.name == "stems"
    assert len(list(Path("run/stems").rglob("*.wav"))) == 2
    assert "twice" in command("predict", "--model", "mixture", *data).errors[0]
    assert "--model.sources" in command("fit", "--model", "NmfDictionaries", *data).errors[0]
