"""One instrument (figure 4): from f0, loudness and z to the synthesisers' inputs, and to sound."""

import math
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool1d

from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.ddsp.synths import Reverb, filtered_noise, harmonic_tone
from lightning_sep.nn.network import Network


class SynthParameters(NamedTuple):
    """What the synthesisers take: `(batch, frame)`, and `(batch, frame, harmonic or band)`."""

    f0_hz: Tensor
    amplitudes: Tensor
    noise_gains: Tensor


class Decoder(Network):
    """The report's decoder: MLPs and a GRU that control an additive and a noise synthesiser.

    Args:
        hidden_size: The width of the MLPs and of the GRU.
        n_layers: The layers of each MLP.
        z_size: The size of the latent z(t). The report has none.
        reverb_length: The taps of a learned reverb. The report has none.
        n_harmonics: The sinusoids of the additive synthesiser.
        n_noise_bands: The bands of the noise's filter.
    """

    hidden_size: int = 512
    n_layers: int = 3
    n_harmonics: int = 60
    n_noise_bands: int = 65
    z_size: int = 0
    reverb_length: int = 0

    # torch compiles neither a GRU nor the complex numbers of the noise's filter.
    compiled_methods: ClassVar = ("embed", "to_parameters", "tone")

    def check(self) -> None:
        require_positive(hidden_size=self.hidden_size, n_layers=self.n_layers)
        require_positive(n_harmonics=self.n_harmonics, n_noise_bands=self.n_noise_bands)
        if min(self.z_size, self.reverb_length) < 0:
            raise InputError("z_size, reverb_length: one is negative; give 0 or more")

    def create_layers(self, sample_rate: int, hop_length: int) -> None:
        self.sample_rate, self.hop_length, hidden = sample_rate, hop_length, self.hidden_size
        self.sizes = [1, self.n_harmonics, self.n_noise_bands]
        widths = [1, 1, self.z_size] if self.z_size else [1, 1]
        self.inputs = nn.ModuleList(_mlp(width, hidden, self.n_layers) for width in widths)
        self.gru = nn.GRU(len(widths) * hidden, hidden, batch_first=True)
        self.mlp = _mlp((len(widths) + 1) * hidden, hidden, self.n_layers)
        self.out = nn.Linear(hidden, sum(self.sizes))
        self.reverb = Reverb(self.reverb_length) if self.reverb_length else nn.Identity()

    def forward(self, notes: Tensor, loudness_db: Tensor, z: Tensor) -> SynthParameters:
        """Take MIDI notes and loudness, `(batch, frame)`, and z, `(batch, frame, feature)`."""
        features = self.embed(notes, loudness_db, z)
        # cuDNN gives a GRU's gradients only in training mode, and the search needs them.
        states = self.gru.train()(features)[0]
        return self.to_parameters(torch.cat([features, states], dim=-1), notes, loudness_db)

    def embed(self, notes: Tensor, loudness_db: Tensor, z: Tensor) -> Tensor:
        """The GRU's input: an MLP of each control, `(batch, frame, feature)`."""
        scaled = [(notes[..., None] - 60) / 12, (loudness_db[..., None] + 30) / 20, z]
        return torch.cat([mlp(scaled[index]) for index, mlp in enumerate(self.inputs)], dim=-1)

    def to_parameters(self, hidden: Tensor, notes: Tensor, loudness_db: Tensor) -> SynthParameters:
        """The synthesisers' inputs, from the GRU's input and output."""
        outputs = self.out(self.mlp(hidden)).float()
        amplitude, distribution, noise = outputs.split(self.sizes, dim=-1)

        # Section 2.1: scale, remove what lies above Nyquist, and normalise the distribution.
        f0_hz = midi_to_hz(notes)
        numbers = torch.arange(1, self.n_harmonics + 1, device=notes.device)
        distribution = exp_sigmoid(distribution) * (
            f0_hz[..., None] * numbers < self.sample_rate / 2
        )
        distribution = distribution / distribution.sum(dim=-1, keepdim=True).clamp_min(1e-7)
        gains = self.scale(exp_sigmoid(amplitude) * distribution, noise, loudness_db)
        return SynthParameters(f0_hz, *gains)

    def scale(
        self, amplitudes: Tensor, noise: Tensor, loudness_db: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The harmonics' amplitudes, and the noise's gains from their logits."""
        return amplitudes, exp_sigmoid(noise - 5)

    def synthesize(self, parameters: SynthParameters) -> Tensor:
        """Run the synthesisers, giving `(batch, time)`."""
        f0_hz, amplitudes, noise_gains = parameters
        noise = filtered_noise(noise_gains, self.hop_length)
        return self.reverb(self.tone(f0_hz, amplitudes) + noise)

    def tone(self, f0_hz: Tensor, amplitudes: Tensor) -> Tensor:
        """Run the additive synthesiser, giving `(batch, time)`."""
        return harmonic_tone(f0_hz, amplitudes, self.hop_length, self.sample_rate)


class ZEncoder(nn.Module):
    """Maps `(batch, time)` to z, `(batch, frame, feature)`: what f0 and loudness leave out."""

    compiled_methods = ()  # Nearly all its work is a GRU's.

    def __init__(self, hop_length: int, hidden_size: int, z_size: int, bands: int = 64) -> None:
        super().__init__()
        self.stft, self.bands = Stft(max(1024, 2 * hop_length), hop_length), bands
        self.norm = nn.LayerNorm(bands)  # Removes the level, which the loudness already gives.
        self.gru = nn.GRU(bands, hidden_size, batch_first=True)
        self.out = nn.Linear(hidden_size, z_size)

    def forward(self, samples: Tensor) -> Tensor:
        power = adaptive_avg_pool1d(self.stft(samples).abs().square().mT, self.bands)
        return self.out(self.gru(self.norm((power + 1e-4).log()))[0]).float()


def exp_sigmoid(values: Tensor) -> Tensor:
    """DDSP's "exponentiated sigmoid": `2 sigmoid(x)^log(10) + 1e-7`."""
    return 2 * values.sigmoid() ** math.log(10) + 1e-7


def _mlp(inputs: int, hidden: int, depth: int) -> nn.Module:
    layers: list[nn.Module] = []
    for width in [inputs] + [hidden] * (depth - 1):
        layers += [nn.Linear(width, hidden), nn.LayerNorm(hidden), nn.LeakyReLU()]
    return nn.Sequential(*layers)
