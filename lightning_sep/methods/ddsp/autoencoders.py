"""The LightningModule of the autoencoders, whose decoders are SourcePriors."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import ExponentialLR

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.features import loudness
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Instruments, SourcePrior
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.base import Method
from lightning_sep.methods.ddsp.decoder import Controls, Decoder, TimbreEncoder
from lightning_sep.methods.ddsp.lines import Line, Reader, line_of, pitch_of_batch
from lightning_sep.methods.ddsp.losses import WINDOWS, multi_scale_spectral
from lightning_sep.methods.ddsp.synths import expected_magnitudes
from lightning_sep.names import checked_sources

LATENT_UNITS = (0.25, 10.0)
"""A unit of the latent is this many semitones, and this many dB: one step size suits all of it."""


class DDSPAutoencoders(Method, SourcePrior, Instruments):
    """A decoder for each source, trained to play its solo crops. The defaults are the paper's.

    A latent is `(batch, source, feature, frame)`: pitch, loudness, then timbre. A search needs a
    `Reader` for its start: from `DDSP`, or from a second checkpoint.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        window: The window of the search and of the masks.
        hop: The samples from one frame of controls to the next.
        hidden: The width of the MLPs and the GRU.
        depth: The layers of each MLP.
        timbre: The size of the timbre latent, or 0 for none.
        reverb_taps: The length of a learned reverb, or 0 for none.
        follow_loudness: Scale the controls by the loudness, so that gain need not be learned.
        spread: How far the masks let a harmonic waver, as a share of its frequency.
        loss_windows: The window sizes of the spectral loss.
        loss_floor: Added to magnitudes before the loss takes their logarithms.
        decay_steps: The learning rate falls by 2% over each this many steps.
    """

    name = "ddsp-decoders"
    needs_pitch = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        window: int = 2048,
        hop: int = 64,
        hidden: int = 512,
        depth: int = 3,
        harmonics: int = 60,
        noise_bands: int = 65,
        timbre: int = 0,
        reverb_taps: int = 0,
        follow_loudness: bool = False,
        spread: float = 0.005,
        loss_windows: Sequence[int] = WINDOWS,
        loss_floor: float = 1e-5,
        learning_rate: float = 3e-4,
        decay_steps: int = 10_000,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        require_positive(sample_rate=sample_rate, hidden=hidden, depth=depth, harmonics=harmonics)
        require_positive(noise_bands=noise_bands, learning_rate=learning_rate, decay=decay_steps)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.timbre, self.spread = Stft(window, hop), timbre, spread
        self.loss_windows, self.loss_floor = loss_windows, loss_floor
        self.learning_rate, self.decay_steps = learning_rate, decay_steps
        shape = hidden, depth, harmonics, noise_bands, timbre, reverb_taps, follow_loudness
        self.decoders: Any = nn.ModuleList(Decoder(sample_rate, hop, *shape) for _ in self.sources)
        self.encoders = nn.ModuleList(
            TimbreEncoder(hop, hidden, timbre) for _ in (self.sources if timbre else ())
        )
        self.reader: Reader | None = None

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos, hop, terms = batch["solos"], self.stft.hop, {}
        notes, loudness_db = pitch_of_batch(batch, hop)[0], loudness(solos, self.sample_rate, hop)
        for index, (source, decoder) in enumerate(zip(self.sources, self.decoders, strict=True)):
            true, timbre = solos[:, index], notes.new_zeros(len(notes), notes.shape[-1], 0)
            if self.timbre:
                # Noise and a pull towards zero leave the latent near the prior that scores it.
                timbre = self.encoders[index](true)
                terms[f"timbre/{source}"] = 0.01 * timbre.square().mean()
                timbre = timbre + 0.5 * torch.randn_like(timbre)
            made = decoder.sound(decoder(notes[:, index], loudness_db[:, index], timbre))
            terms[f"spectral/{source}"] = multi_scale_spectral(
                made[:, : true.shape[-1]], true, self.loss_windows, self.loss_floor
            )
        return terms

    def can_separate(self) -> bool:
        return self.reader is not None and super().can_separate()

    def start_from(self, other: Any) -> bool:
        fits = isinstance(other, Reader) and other.grid == (self.sample_rate, self.stft.hop)
        if fits and set(self.sources) <= set(other.sources):
            self.reader = other
            return True
        return False

    def start(self, mixture: Tensor) -> Tensor:
        if self.reader is None:
            raise InputError(
                f"checkpoint: {self.name} cannot find pitches; add a reader's checkpoint"
            )
        with torch.no_grad():
            line = self.reader.read(mixture)
        mine = [self.reader.sources.index(source) for source in self.sources]
        return self.to_latent(Line(line.notes[:, mine], line.loudness_db[:, mine]))

    def to_latent(self, line: Line) -> Tensor:
        """The latent of a pitch and a loudness for each source, with the usual timbre."""
        curves = torch.stack([x / unit for x, unit in zip(line, LATENT_UNITS, strict=True)], dim=2)
        return to_length(curves.mT, 2 + self.timbre).mT.contiguous()

    def to_line(self, latent: Tensor) -> Line:
        """The pitch and the loudness in a latent."""
        return Line(latent[:, :, 0] * LATENT_UNITS[0], latent[:, :, 1] * LATENT_UNITS[1])

    def decode(self, latent: Tensor) -> Tensor:
        magnitudes = [
            expected_magnitudes(*controls, self.stft, self.sample_rate, self.spread)
            for controls in self._controls(latent)
        ]
        return torch.stack(magnitudes, dim=1)

    def render(self, latent: Tensor) -> Tensor:
        pairs = zip(self.decoders, self._controls(latent), strict=True)
        return torch.stack([decoder.sound(controls) for decoder, controls in pairs], dim=1)

    def log_prob(self, latent: Tensor) -> Tensor:
        """Timbre is standard normal. Any pitch and loudness are as likely as any other."""
        return -0.5 * latent[:, :, 2:].square().sum(dim=(2, 3))

    def play(self, source: str, solo: Tensor, semitones: float = 0.0) -> Tensor:
        notes, loudness_db = line_of(solo[None], self.sample_rate, self.stft.hop)
        decoder = self.decoders[self.sources.index(source)]
        timbre = notes.new_zeros(*notes.shape, self.timbre)
        return decoder.sound(decoder(notes + semitones, loudness_db, timbre))[0, : len(solo)]

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        schedule = ExponentialLR(optimizer, 0.98 ** (1 / self.decay_steps))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    def _controls(self, latent: Tensor) -> list[Controls]:
        notes, loudness_db = self.to_line(latent)
        return [
            decoder(notes[:, index], loudness_db[:, index], latent[:, index, 2:].mT)
            for index, decoder in enumerate(self.decoders)
        ]
