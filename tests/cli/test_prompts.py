"""`--like` and `--labels`: which prompts each recording gets, and what becomes of earlier stems."""

import io
import json
import shutil
from pathlib import Path

import pytest
import torch

import lightning_sep
from lightning_sep import InputError, Label
from lightning_sep.audio.estimates import Magnitudes
from lightning_sep.models.extractor import Extractor, prompting
from tests.signals import RATE, band, read, read_stems, save

OUT = ("-o", "out")
BANDS = {"owl": (300, 700), "wren": (2500, 3300), "river": (1200, 1800)}


def sound(name, seconds=2, seed=0):
    return band(*BANDS[name], seconds, seed=seed)


def gated(samples, start, end):
    time = torch.arange(len(samples)) / RATE
    return samples * ((time >= start) & (time < end))


def labels(path, *rows):
    lines = [f"{a}\t{b}\t{text}\n\\\t{low}\t{high}\n" for text, a, b, low, high in rows]
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text("".join(lines))
    return path


def stems_in(folder):
    return sorted(path.stem for path in Path(folder).glob("*.wav"))


@pytest.fixture(autouse=True)
def _files():
    for name in BANDS:
        save(Path(f"{name}.wav"), sound(name, 1, seed=1))
    for seed, name in enumerate("abc"):
        owl = gated(sound("owl", seed=seed), 0.5, 1.5)
        save(Path(f"site/{name}.wav"), owl + sound("river", seed=seed))


@pytest.fixture
def given(monkeypatch):
    """The prompts that each recording got. A filter at their peaks stands in for the network."""
    seen = {}

    class Filter(Extractor):
        def __init__(self, prompts, network, regroups):
            super().__init__(prompts, network)
            self.prompts = prompts

        def for_recording(self, audio):
            seen[Path(audio.name).stem] = {
                name: sorted(
                    (Path(p.audio.name).stem, p.start_seconds, p.is_present) for p in prompts
                )
                for name, prompts in self.prompts.items()
            }
            return super().for_recording(audio)

        def estimate_chunk(self, chunk, raw=False, progress=None):
            hz = torch.linspace(0, self.sample_rate / 2, self.stft.bins)[:, None]
            edges = (BANDS.get(name.lower(), (0, 0)) for name in self.prompts)
            masks = torch.stack([(hz > low - 99) & (hz < high + 99) for low, high in edges])
            masks = torch.cat([masks, ~masks.any(dim=0, keepdim=True)])
            return Magnitudes((masks + 0.01) * self.stft(chunk.mixture).abs())

    monkeypatch.setattr(prompting, "Extractor", Filter)
    return seen


def test_clips_are_grouped_by_name_whatever_its_case(command, given):
    save(Path("more/x.wav"), sound("owl"))
    save(Path("more/deep/y.flac"), sound("owl"))
    like = ["owl=owl.wav", "Owl=more", "wren.wav", "not owl=wren.wav", "rest=river.wav"]
    assert command("separate", "site/a.wav", *OUT, *(f"--like={x}" for x in like)).code == 0
    river = ("river", 0, False)
    assert given["a"] == {
        "owl": [("owl", 0, True), river, ("wren", 0, False), ("x", 0, True), ("y", 0, True)],
        "wren": [river, ("wren", 0, True)],
    }
    assert stems_in("out/a") == ["owl", "rest", "wren"]
    torch.testing.assert_close(read_stems(Path("out/a")).sum(dim=0), read(Path("site/a.wav"))[0])


def test_a_sound_that_is_there_gets_rows_and_one_that_is_not_gets_a_warning(command, given):
    argv = ["--like", "owl.wav", "--like", "wren.wav", "--detections", "--json", "report.json"]
    outcome = command("separate", "site/a.wav", *OUT, *argv)
    assert outcome.code == 0
    assert ["wren was not found" in line for line in outcome.warnings] == [True]
    (file,) = json.loads(Path("report.json").read_text())["files"]
    assert (file["sources"]["wren"], len(file["warnings"])) == ({"found": False}, 1)
    assert file["sources"]["owl"]["active"] == [pytest.approx([0.5, 1.5], abs=0.11)]
    tables = {path.name: path.read_text().count("\n") for path in Path("out/a").glob("*.txt")}
    assert tables == {"owl.selections.txt": 2, "wren.selections.txt": 1}


def test_labels_are_on_the_one_input_whatever_their_name(command, given, monkeypatch):
    labels("owl.txt", ("owl", 0.5, 1.5, 250, 750), ("not Owl", 1.6, 2, -1, -1))
    outcome = command("separate", "site/a.wav", *OUT, "--labels", "owl.txt")
    assert "if it marks owl.wav" in outcome.notes[0]
    piped = io.TextIOWrapper(io.BytesIO(Path("site/b.wav").read_bytes()))
    monkeypatch.setattr("sys.stdin", piped)
    assert command("separate", "-", *OUT, "--labels", "owl.txt").code == 0
    assert given == {
        name: {"owl": [(name, 0.5, True), (name, 1.6, False)]} for name in ("a", "standard input")
    }


@pytest.mark.parametrize("folder", ["site", "other"])
def test_the_labels_of_one_recording_prompt_a_whole_folder(command, given, folder):
    """Recorders give their files the same names, so the labels are of the one beside them."""
    save(Path("other/b.wav"), torch.zeros(900))
    labels("site/b.Table.1.txt", ("owl", 0.5, 1.5, 250, 750))
    assert command("separate", folder, *OUT, "--labels", "site/b.Table.1.txt").code == 0
    inputs = stems_in(folder)
    assert given == {name: {"owl": [("b", 0.5, True)]} for name in inputs}


def test_a_recording_gets_its_own_labels_and_one_with_none_gets_all(command, given):
    labels("site/a.txt", ("owl", 0.5, 1.5, 250, 750))
    labels("site/b.txt", ("river", 0, 0.4, -1, -1), ("OWL", 0.6, 1, 250, 750))
    argv = ["separate", "site", "-o", "site/out", "--labels", "site", "--detections"]
    assert command(*argv, "--skip-existing").code == 0
    assert given == {
        "a": {"owl": [("a", 0.5, True)]},
        "b": {"river": [("b", 0, True)], "owl": [("b", 0.6, True)]},
        "c": {"owl": [("a", 0.5, True), ("b", 0.6, True)], "river": [("b", 0, True)]},
    }
    assert stems_in("site/out/a") == ["owl", "rest"]
    assert "3 done before" in command(*argv, "--skip-existing").err

    given.clear()
    labels("site/a.txt", ("owl", 0.7, 1.5, 250, 750))
    assert command(*argv, "--skip-existing", "--overwrite").code == 0
    assert list(given) == ["a", "c"]


def test_of_many_labels_the_surest_are_used_and_of_many_sounds_those_chosen(command, given):
    rows = [f"{n / 20}\t{n / 20 + 0.5}\towl\t{n / 20}" for n in range(20)]
    rows += [f"0\t1\tbird {n}\t0.5" for n in range(9)]
    header = "Begin Time (s)\tEnd Time (s)\tAnnotation\tScore"
    Path("table.txt").write_text("\n".join([header, *rows]))
    argv = ["separate", "site/a.wav", *OUT, "--labels", "table.txt"]
    assert "10 sounds are too many" in command(*argv).errors[0]
    assert "12 of the 20 labels" in command(*argv, "--only", "Owl").notes[0]
    assert given["a"] == {"owl": [("a", n / 20, True) for n in range(8, 20)]}


@pytest.mark.usefixtures("given")
def test_skipping_goes_by_what_the_prompts_hold(command):
    argv = ["separate", "site/a.wav", *OUT, "--skip-existing", "--like"]
    assert command(*argv, "owl=owl.wav").code == 0
    assert "1 skipped" in command(*argv, f"owl={shutil.copy('owl.wav', 'moved.wav')}").err
    save(Path("owl.wav"), sound("owl", 1, seed=2))
    assert "other prompts" in command(*argv, "owl=owl.wav").errors[0]
    assert "other sounds" in command(*argv, "wren=wren.wav").errors[0]
    assert stems_in("out/a") == ["owl", "rest"]


@pytest.mark.usefixtures("given")
def test_overwriting_leaves_one_set_of_stems_and_spares_the_rest(command):
    argv = ["separate", "site/a.wav", *OUT, "--overwrite"]
    command(*argv, "--method", "hpss")
    command(*argv, "--like", "owl.wav", "--detections")
    outcome = command(*argv, "--like", "river.wav")
    assert stems_in("out/a") == ["rest", "river", "source1", "source2"]
    assert "owl.wav: was removed" in outcome.notes[0]
    assert "owl.selections.txt: was kept" in outcome.warnings[0]
    assert "would be replaced" in command(*argv, "--like", "river=out/a/river.wav").errors[0]
    assert command(*argv, "--like", "water=out/a/river.wav").code == 0
    assert "river" in stems_in("out/a")


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        ("site --like owl=silent.wav", "silent.wav: is silent"),
        ("site --like owl=late.txt", "late.txt: cannot be read as audio"),
        ("site --like owl=gone.wav", "gone.wav: no such file"),
        ("site --like owl=bare", "bare: holds no audio files"),
        ("site --like owl=", "such as dog=bark.wav"),
        ("site --like ../owl=owl.wav", "cannot name a file"),
        ("site --like rest=owl.wav", "nothing says what it is like"),
        ("site --like owl.wav --sources 3", "sources: clips and labels say"),
        ("site --like owl.wav --only owls", "did you mean owl?"),
        ("site --like owl.wav --gain wren=3", "no stem wren"),
        ("site --only owl", "add --labels"),
        ("site --labels gone.txt", "gone.txt: no such file"),
        ("site --labels empty.txt", "empty.txt: holds no labels"),
        ("site --labels site", "site: holds no labels"),
        ("site --labels late.txt", "late.txt, line 1: has no recording"),
        ("site --labels silent.txt", "silent.wav, from 0 to 1 s: is silent"),
        ("site/a.wav --labels late.txt", "late.txt, line 1: lies outside site/a.wav"),
        ("site/a.wav --labels absent.txt", "absent.txt, line 1: 'not owl' says where"),
    ],
)
def test_a_bad_prompt_gets_one_line(command, argv, cause):
    save(Path("silent.wav"), torch.zeros(RATE))
    Path("bare").mkdir()
    for name, rows in {
        "late": [("owl", 50, 51, -1, -1)],
        "silent": [("owl", 0, 1, -1, -1)],
        "absent": [("not owl", 0, 1, -1, -1)],
        "empty": [],
    }.items():
        labels(f"{name}.txt", *rows)
    outcome = command("separate", *argv.split(), *OUT)
    assert outcome.code != 0
    assert [cause in line for line in outcome.errors] == [True]
    assert not list(Path("out").rglob("*.*"))


def test_python_takes_samples_and_boxes(given):
    mixture, clip = read(Path("site/a.wav"))[0][0].numpy(), (sound("wren").numpy(), RATE)
    boxes = [Label("owl", 0.5, 1.5, low_hz=250, high_hz=750)]
    stems = lightning_sep.separate(mixture, RATE, like={"wren": [clip, "wren.wav"]}, labels=boxes)
    assert given["the mixture"] == {
        "wren": [("the clip of wren", 0, True), ("wren", 0, True)],
        "owl": [("the mixture", 0.5, True)],
    }
    assert [each.found for each in stems.summaries.values()] == [False, True, True]
    from_file = labels("x.txt", ("owl", 0.5, 1.5, 250, 750))
    assert list(lightning_sep.separate(mixture, RATE, labels=from_file)) == ["owl", "rest"]
    for like in ({}, {"owl": []}, {"owl": mixture}):
        with pytest.raises(InputError, match="like: "):
            lightning_sep.separate(mixture, RATE, like=like)


def test_predict_takes_prompts_and_redoes_what_a_changed_one_affects(command, given):
    labels("site/a.txt", ("owl", 0.5, 1.5, 250, 750))
    labels("site/b.txt", ("owl", 0.6, 1.5, 250, 750))
    argv = ["predict", "--data.root", "site", "--trainer.default_root_dir", "run"]
    argv += ["--model", "Extraction", "--model.labels", "site", "--model.like.wren", "wren.wav"]
    argv += ["--detections", "true"]
    assert command(*argv).code == 0
    assert given["b"] == {"wren": [("wren", 0, True)], "owl": [("b", 0.6, True)]}
    given.clear()
    labels("site/b.txt", ("owl", 0.7, 1.5, 250, 750))
    assert "2 done, 3 skipped (1 done before" in command(*argv).out
    assert list(given) == ["b", "c"]
    files = json.loads(Path("run/predict/manifest.json").read_text())["files"]
    found = [[s["found"] for s in f["sources"].values()] for f in files if f["status"] == "done"]
    assert found == [[False, True, True]] * 3
    assert len(list(Path("run/predict/stems").glob("*/owl.selections.txt"))) == 3
