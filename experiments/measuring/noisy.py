"""The mixtures on which `denoise` is scored, of recordings that its network never saw."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from scipy.signal import butter, sosfilt
from torch import Tensor

from experiments.measuring.development import Sounds, read_mono
from experiments.measuring.held_out import FIELD_RATE, RATE, STEADY_CLASSES, HeldOut, at_snr
from lightning_sep.audio.convert import level_gain, resample
from lightning_sep.audio.recording import Recording
from lightning_sep.data import StemFolders

SECONDS = 5
VOICES = ("laughing", "coughing", "breathing", "snoring", "drinking-sipping")
"""A talker makes these too, so they are neither clearly speech nor clearly not."""


@dataclass
class NoisySets(HeldOut):
    """The sets of `HeldOut`, and those that only the denoiser needs."""

    def park(self) -> dict[str, list[Path]]:
        return self.classes("park-places")

    def speech_under_rumble_and_hum(self, count: int) -> list[Recording]:
        """From 0 to 15 dB. The rumble is a real place's, below 80 Hz. The hum is as loud.

        The mains are at 50 and 60 Hz in turn, and drift by up to 0.1 Hz. Half of the hums have
        three harmonics, and the others buzz up to 2 kHz.
        """
        places, recordings = [*self.park().values(), *self.places().values()], []
        time = np.arange(SECONDS * RATE) / RATE
        for index in range(count):
            random, mains_hz = np.random.default_rng(index), (50, 60)[index % 2]
            speech = Sounds.crop(self.speech(), SECONDS, RATE, random)
            place = Sounds.crop(places[index % len(places)], SECONDS, RATE, random)
            rumble = sosfilt(butter(3, 80, fs=RATE, output="sos"), place)
            drift_hz = random.uniform(0, 0.1) * np.sin(time + random.uniform(0, 2 * np.pi))
            cycles = np.cumsum(mains_hz + drift_hz) / RATE
            numbers = np.arange(1, 4 if index % 4 < 2 else 2000 // mains_hz)[:, None]
            gains, phases = random.uniform(0.3, 1, (2, *numbers.shape))
            hum = (gains / numbers * np.sin(2 * np.pi * (numbers * cycles + 9 * phases))).sum(0)
            noise = torch.from_numpy(rumble / rumble.std() + hum / hum.std()).float()
            snr_db = 15 * index / max(1, count - 1)
            recordings.append(at_snr(f"{index}-speech+{mains_hz}Hz", RATE, speech, noise, snr_db))
        return recordings

    def speech_under_events(self, count: int) -> list[Recording]:
        """Speech, a place and an event of `everyday`, all three equally loud."""
        places, classes = list(self.places().values()), self.everyday.classes
        events = [name for name in classes if name not in (*STEADY_CLASSES, *VOICES)]
        recordings = []
        for index in range(count):
            random, event = np.random.default_rng(index), events[index % len(events)]
            layers = self.speech(), places[index % len(places)], classes[event]
            speech, *others = (Sounds.crop(clips, SECONDS, RATE, random) for clips in layers)
            noise = others[0] + others[1]
            recordings.append(at_snr(f"{index}-speech+{event}", RATE, speech, noise, -3.01))
        return recordings

    def choruses_over(self, places: dict[str, list[Path]], seconds: int = 8) -> list[Recording]:
        """Animals that never pause, at 0 dB: four of each kind at once, and those of `park`."""
        recordings = []
        animals = self.classes("animals") | self.classes("park-animals")
        for index, (animal, clips) in enumerate(animals.items()):
            random, place = np.random.default_rng(index), sorted(places)[index % len(places)]
            count = 4 if animal in self.classes("animals") else 1
            calls = sum(_without_pause(clips, seconds * FIELD_RATE, random) for _ in range(count))
            noise = Sounds.crop(places[place], seconds, FIELD_RATE, random)
            name = f"{animal} chorus+{place}"
            recordings.append(at_snr(name, FIELD_RATE, torch.as_tensor(calls), noise))
        return recordings

    def clean_speech(self) -> list[Recording]:
        """Whole passages."""
        return [_clean(path.stem, RATE, read_mono(path, RATE)[None]) for path in self.speech()]

    def clean_songs(self) -> list[Recording]:
        """All of `multitrack`. For validation, a clip by every other singer of `mir1k` instead."""
        if self.split == "test":
            songs = StemFolders(self.datasets / "multitrack")
            tracks = songs.find("train") + songs.find("test")
        else:
            tracks = StemFolders(self.datasets / "mir1k").find("train")[::20]
        return [_clean(song.name, song.rate, song.mixture) for song in (t.load() for t in tracks)]


def _without_pause(clips: Sequence[Path], n_samples: int, random: np.random.Generator) -> Tensor:
    """One caller, up to a semitone higher or lower than its recordings."""
    calls = torch.cat([read_mono(path, FIELD_RATE) for path in clips])
    calls = resample(calls, round(FIELD_RATE * 2 ** (random.uniform(-1, 1) / 12)), FIELD_RATE)
    calls = calls[(int(random.integers(len(calls))) + torch.arange(n_samples)) % len(calls)]
    return calls * level_gain(calls)


def _clean(name: str, rate: int, samples: Tensor) -> Recording:
    return Recording(name, rate, samples, {"signal": samples, "noise": torch.zeros_like(samples)})
