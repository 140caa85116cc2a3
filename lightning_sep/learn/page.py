"""The listening page beside a checkpoint: held-out mixtures, before and after separation."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import soundfile
from torch import Tensor

from lightning_sep.audio.band import Band
from lightning_sep.audio.convert import resample
from lightning_sep.learn.held_out import Trial
from lightning_sep.metrics.report import SYSTEMS, score_name
from lightning_sep.storage.files import check_new_file, write_text

START = '<!doctype html><meta name="generator" content="lightning-sep">'
EXAMPLES = 4
PLAYED_RATE = 48_000
GOOD_DB, FAIR_DB = 6.0, 2.0
"""By how much a good and a fair result beat the mixture baseline."""
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
:root { color-scheme: light dark } h1, th { overflow-wrap: anywhere }
table { width: 100%; table-layout: fixed; border-collapse: collapse } audio { width: 100% }
th, td { text-align: left; padding: .3rem .4rem } tr > :first-child { width: 22% }
.warning { border-left: 4px solid #d97706; padding-left: .8rem }
"""
ONE_PLAYER_AT_A_TIME = """
addEventListener("play", ({target}) => {
  for (const player of document.querySelectorAll("audio")) if (player !== target) player.pause();
}, true);
"""


def page_of(checkpoint: Path) -> Path:
    """Where a checkpoint's page is."""
    return checkpoint.with_name(f"{checkpoint.name}.html")


def check_page(checkpoint: Path, overwrite: bool) -> None:
    """Refuse to replace a file that is not the page of an earlier checkpoint."""
    page = page_of(checkpoint)
    is_ours = page.is_file() and page.read_bytes().startswith(START.encode())
    check_new_file(page, overwrite or is_ours)


def describe_scores(scores: Mapping[str, float]) -> str:
    """What `learn` returned, whether it is good, and what to do next."""
    mixture, oracle = (scores[score_name("sdr", system)] for system in SYSTEMS[1:])
    if scores["sdr"] >= mixture + GOOD_DB:
        verdict = "The sounds separate well."
    elif scores["sdr"] >= mixture + FAIR_DB:
        verdict = "The sounds separate partly. More examples or more --minutes may help."
    else:
        verdict = "The sounds separate poorly. Give more or cleaner examples, or more --minutes."
    return (
        f"{verdict} On test mixes of audio that was kept out of training, the score is "
        f"{scores['sdr']:.1f} dB, and higher is better. Not separating at all scores "
        f"{mixture:.1f} dB, and a filter that knows the true sounds scores {oracle:.1f} dB."
    )


def write_page(
    checkpoint: Path, trial: Trial, band: Band, notes: Sequence[str], warnings: Sequence[str]
) -> None:
    """Write the page, with its audio embedded. The trial's audio is in the shifted band."""
    if band.lowest_hz:
        notes = [*notes, f"These examples are shifted down by {band.lowest_hz / 1000:g} kHz."]
    if band.rate > PLAYED_RATE:
        slower = band.rate / _played(band.rate)
        notes = [*notes, f"They play {slower:.1f} times slower, so that you can hear ultrasound."]
    parts = [
        f'{START}<html lang="en"><meta charset="utf-8"><title>{escape(checkpoint.name)}</title>'
    ]
    parts += ['<meta name="viewport" content="width=device-width, initial-scale=1">']
    parts += [f"<style>{STYLE}</style><script>{ONE_PLAYER_AT_A_TIME}</script>"]
    parts += [f"<h1>{escape(checkpoint.name)}</h1>"]
    parts += [f'<p class="warning">{escape(text)}</p>' for text in warnings]
    parts += [f"<p>{escape(text)}</p>" for text in notes]
    for index, (recording, stems) in enumerate(
        zip(trial.recordings[:EXAMPLES], trial.stems, strict=False)
    ):
        parts.append(f"<h2>Test mix {index + 1}</h2>")
        parts.append(_table(recording.mixture, stems, recording.references, recording.rate))
    write_text(page_of(checkpoint), "\n".join(parts).encode(errors="replace").decode() + "\n")


def _table(
    mixture: Tensor, stems: Mapping[str, Tensor], references: Mapping[str, Tensor], rate: int
) -> str:
    everything = [mixture, *stems.values(), *references.values()]
    gain = 0.9 / max(1e-9, *(float(samples.abs().max()) for samples in everything))

    def player(samples: Tensor, label: str) -> str:
        file, played = io.BytesIO(), _played(rate)
        samples = resample(gain * samples[0], played, max(played, 16_000)).clamp(-1, 1)
        soundfile.write(file, samples.numpy(), max(played, 16_000), "PCM_16", format="FLAC")
        source = f"data:audio/flac;base64,{base64.b64encode(file.getvalue()).decode()}"
        return f'<td><audio controls aria-label="{escape(label)}" src="{source}"></audio></td>'

    rows = [f"<tr><th>The mix</th>{player(mixture, 'the mix')}<td></td></tr>"]
    heading = "The original, to compare" if references else ""
    rows += [f"<tr><td></td><th>Separated</th><th>{heading}</th></tr>"]
    for name, stem in stems.items():
        target = player(references[name], f"{name}, original") if references else "<td></td>"
        separated = player(stem, f"{name}, separated")
        rows.append(f"<tr><th>{escape(name)}</th>{separated}{target}</tr>")
    return f"<table>{''.join(rows)}</table>"


def _played(rate: int) -> int:
    """Ultrasound is slowed down until all of it can be heard."""
    return rate if rate <= PLAYED_RATE else 24_000
