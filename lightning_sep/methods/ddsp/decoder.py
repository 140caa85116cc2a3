"""One instrument: from pitch, loudness and timbre to the synthesisers' controls, and to sound."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool1d

from lightning_sep.audio.features import FLOOR_DB, midi_to_hz
from lightning_sep.audio.stft import Stft
from lightning_sep.methods.ddsp.synths import Reverb, filtered_noise, harmonic_tone


class Controls(NamedTuple):
    """What the synthesisers take: `(batch, frame)`, and `(batch, frame, harmonic or band)`."""

    f0_hz: Tensor
    amplitudes: Tensor
    noise_gains: Tensor


class Decoder(nn.Module):
    """An MLP for each input, a GRU, and an MLP. `DDSPAutoencoders` describes its settings."""

    def __init__(
        self,
        rate: int,
        hop: int,
        hidden: int,
        depth: int,
        harmonics: int,
        noise_bands: int,
        timbre: int,
        reverb_taps: int,
        follow_loudness: bool,
    ) -> None:
        super().__init__()
        self.rate, self.hop, self.follow_loudness = rate, hop, follow_loudness
        self.sizes = [1, harmonics, noise_bands]
        widths = [1, 1, timbre] if timbre else [1, 1]
        self.inputs = nn.ModuleList(_mlp(width, hidden, depth) for width in widths)
        self.gru = nn.GRU(len(widths) * hidden, hidden, batch_first=True)
        self.mlp = _mlp((len(widths) + 1) * hidden, hidden, depth)
        self.out = nn.Linear(hidden, sum(self.sizes))
        self.reverb = Reverb(reverb_taps) if reverb_taps else nn.Identity()

    def forward(self, notes: Tensor, loudness_db: Tensor, timbre: Tensor) -> Controls:
        """Take MIDI notes and loudness, `(batch, frame)`, and timbre, `(batch, frame, feature)`."""
        scaled = [(notes[..., None] - 60) / 12, (loudness_db[..., None] + 30) / 20, timbre]
        features = torch.cat([mlp(x) for mlp, x in zip(self.inputs, scaled, strict=False)], dim=-1)
        # cuDNN gives a GRU's gradients only in training mode, and the search needs them.
        remembered = self.gru.train()(features)[0]
        outputs = self.out(self.mlp(torch.cat([features, remembered], dim=-1))).float()
        level, shares, noise = outputs.split(self.sizes, dim=-1)

        f0_hz = midi_to_hz(notes)
        numbers = torch.arange(1, shares.shape[-1] + 1, device=notes.device)
        shares = _squash(shares) * (f0_hz[..., None] * numbers < self.rate / 2)
        amplitudes = _squash(level) * shares / shares.sum(dim=-1, keepdim=True).clamp_min(1e-7)
        if not self.follow_loudness:
            return Controls(f0_hz, amplitudes, _squash(noise - 5))
        gain = 10 * 10 ** (loudness_db.clamp(FLOOR_DB, 10)[..., None] / 20)
        return Controls(f0_hz, gain * amplitudes, gain * _squash(noise - 2.5))

    def sound(self, controls: Controls) -> Tensor:
        """Run the synthesisers, giving `(batch, time)`."""
        tone = harmonic_tone(controls.f0_hz, controls.amplitudes, self.hop, self.rate)
        return self.reverb(tone + filtered_noise(controls.noise_gains, self.hop))


class TimbreEncoder(nn.Module):
    """Maps `(batch, time)` to `(batch, frame, feature)`: what pitch and loudness leave out."""

    def __init__(self, hop: int, hidden: int, timbre: int, bands: int = 64) -> None:
        super().__init__()
        self.stft, self.bands = Stft(max(1024, 2 * hop), hop), bands
        self.norm = nn.LayerNorm(bands)  # It takes the level away, which loudness already tells.
        self.gru = nn.GRU(bands, hidden, batch_first=True)
        self.out = nn.Linear(hidden, timbre)

    def forward(self, samples: Tensor) -> Tensor:
        power = adaptive_avg_pool1d(self.stft(samples).abs().square().mT, self.bands)
        return self.out(self.gru(self.norm((power + 1e-4).log()))[0]).float()


def _mlp(inputs: int, hidden: int, depth: int) -> nn.Module:
    layers: list[nn.Module] = []
    for width in [inputs] + [hidden] * (depth - 1):
        layers += [nn.Linear(width, hidden), nn.LayerNorm(hidden), nn.LeakyReLU()]
    return nn.Sequential(*layers)


def _squash(values: Tensor) -> Tensor:
    return 2 * values.sigmoid() ** math.log(10) + 1e-7
