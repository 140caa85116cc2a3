"""The half of the base module that separates: `forward`, and the steps of three loops."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor

from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.data.batches import Batch, TrackBatch, recordings_in
from lightning_sep.errors import InputError
from lightning_sep.inference.batching import runs_in_batches
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.inference.ranks import wait_for_all_ranks
from lightning_sep.inference.seeding import run_seed
from lightning_sep.inference.tracks import separate_together
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.protocols import ProtocolName
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.track_scores import TrackScores
from lightning_sep.metrics.tracks import ScoredTrack, score_bounds


class SeparatingModule(LightningModule):
    """Separates as `separate` does, and logs scores. A batch's references never reach the method.

    Attributes:
        raw: Its stems are its own output, with no masks. `--score.raw` sets this.
        protocols: How it scores. Validation during `fit` uses `global` alone.
        report: The scores of the latest validation or test, from all ranks.
    """

    sample_rate: int
    sources: tuple[str, ...]
    raw = False
    protocols: tuple[ProtocolName, ...] = ("global",)
    report = Report([])

    def __init__(self) -> None:
        super().__init__()
        self.track_scores = TrackScores()

    def separator(self) -> Separator:
        """What separates with this module."""
        raise NotImplementedError

    def forward(self, mixture: Tensor, *, sample_rate: int | None = None) -> Tensor:
        """Separate mixtures of any length and level into stems that add up to them.

        Args:
            mixture: `(time,)`, `(batch, time)` or `(batch, channel, time)`.
            sample_rate: The mixture's, if it is not the module's.

        Returns:
            The same shape with an axis of sources after the batch, in the order of `sources`.
            It has no gradient.
        """
        if torch.jit.is_tracing():
            raise InputError(
                "forward: goes through NumPy, so a trace would give its example's stems for any "
                "mixture; write an ONNX graph with `lightning-sep export`"
            )
        if isinstance(mixture, Tensor) and mixture.ndim == 1:
            return self(mixture[None], sample_rate=sample_rate)[0]
        recordings = recordings_in({"mixture": mixture}, (), sample_rate or self.sample_rate)
        stems = torch.stack([torch.stack([*own.values()]) for own in self.stems_of_all(recordings)])
        return stems.reshape(len(mixture), -1, *mixture.shape[1:]).to(mixture.device)

    def stream(self, audio: Audio) -> tuple[tuple[str, ...], Iterator[Tensor]]:
        """The names of a recording's stems, and their `(source, channel, time)` blocks."""
        separator = self.separator().for_recording(audio)
        separator.move_to(self.device)
        blocks = stream_stems(separator, audio, device=self.device, seed=run_seed(), raw=self.raw)
        return separator.sources, blocks

    def stems_of(self, recording: Recording) -> dict[str, Tensor]:
        """Each source's stem, `(channel, time)`, on the CPU."""
        sources, blocks = self.stream(
            from_samples(recording.mixture, recording.rate, recording.name)
        )
        stems, done = torch.empty(len(sources), *recording.mixture.shape), 0
        for block in blocks:  # Joining them all at once would hold a long track twice.
            stems[..., done : (done := done + block.shape[-1])] = block
        return dict(zip(sources, stems, strict=True))

    def stems_of_all(self, recordings: Sequence[Recording]) -> list[dict[str, Tensor]]:
        """`stems_of` each recording. On a GPU, their chunks share batches."""
        if len(recordings) > 1 and runs_in_batches(separator := self.separator(), self.device):
            audios = [from_samples(each.mixture, each.rate, each.name) for each in recordings]
            if all(separator.for_recording(audio) is separator for audio in audios):
                separator.move_to(self.device)
                found = separate_together(separator, audios, self.device, run_seed(), self.raw)
                return [dict(zip(separator.sources, stems, strict=True)) for stems in found]
        return [self.stems_of(recording) for recording in recordings]

    def recordings_of(
        self, batch: Batch, index: int = 0, dataloader_idx: int = 0, needs_references: bool = False
    ) -> list[Recording]:
        """A batch's examples. Those with no names are named by their rank, loader and batch."""
        sources, name = self.separator().sources, f"{self.global_rank}-{dataloader_idx}-{index}"
        return recordings_in(batch, sources, self.sample_rate, name, needs_references)

    def predict_step(self, batch: Batch, index: int = 0, dataloader_idx: int = 0) -> dict[str, Any]:
        """Give `stems`, by source. Of a file that nobody keeps in memory, give its `stream`."""
        if isinstance(batch, dict) and batch.keys() == {"path"}:
            if not self.trainer.predict_loop.return_predictions:
                return {"stream": partial(self._stream_file, Path(batch["path"]))}
            audio = open_file(Path(batch["path"]))
            return {
                **batch,
                "stems": self.stems_of(Recording(audio.name, audio.rate, audio.read(), {})),
            }
        return _stems_like(batch, self.stems_of_all(self.recordings_of(batch)))

    def validation_step(self, batch: Batch, index: int, dataloader_idx: int = 0) -> dict[str, Any]:
        """Give `stems` as `predict_step` does, and `tracks`: a `ScoredTrack` for each example."""
        separator, recordings = (
            self.separator(),
            self.recordings_of(batch, index, dataloader_idx, True),
        )
        protocols = ("global",) if self.trainer.state.fn == "fit" else self.protocols
        # The bounds come first, so that their stems and the method's are never in memory together.
        bounds = [score_bounds(r, protocols, own_stft(separator, r.rate)) for r in recordings]
        stems = self.stems_of_all(recordings)
        tracks = [
            ScoredTrack.of(own, recording, separator.named, protocols, own_bounds)
            for own, recording, own_bounds in zip(stems, recordings, bounds, strict=True)
        ]
        self.track_scores.update([score for track in tracks for score in track.scores])
        return _stems_like(batch, stems) | {"tracks": tracks}

    def test_step(self, batch: Batch, index: int, dataloader_idx: int = 0) -> dict[str, Any]:
        return SeparatingModule.validation_step(self, batch, index, dataloader_idx)

    def on_validation_start(self) -> None:
        self._start_scores()

    def on_test_start(self) -> None:
        self._start_scores()

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def _stream_file(self, path: Path) -> tuple[Audio, tuple[str, ...], Iterator[Tensor]]:
        audio = open_file(path)
        return audio, *self.stream(audio)

    def _start_scores(self) -> None:
        self.track_scores.reset()  # Of a pass that was interrupted.
        wait_for_all_ranks()

    def _log_scores(self, stage: str) -> None:
        wait_for_all_ranks()  # One rank's tracks may take hours longer than another's.
        self.track_scores.update([])
        self.report = self.track_scores.compute()
        self.track_scores.reset()
        # All ranks hold the same figures, so syncing leaves them as they are.
        self.log_dict(self.report.logged(stage), sync_dist=True, reduce_fx="max")


def _stems_like(batch: Batch, examples: list[dict[str, Tensor]]) -> dict[str, Any]:
    """In the shape of the batch's mixture. Those of a whole track are `(channel, time)`."""
    if not examples:
        return {}
    if isinstance(batch, TrackBatch) or "mixture" not in batch:
        return {"stems": examples[0]}
    stacked = {name: torch.stack([stems[name] for stems in examples]) for name in examples[0]}
    return {"stems": {name: stem.view(batch["mixture"].shape) for name, stem in stacked.items()}}
