"""The callbacks that let `test` and `predict` resume, and that write the stems of `predict`."""

from lightning import Callback

from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.training.archive import ArchiveWriter
from lightning_sep.training.outputs import StemWriter
from lightning_sep.training.progress import TrackProgress
from lightning_sep.training.results import Results


def batch_callbacks(command: str, data: TrackDataModule, results: Results) -> list[Callback]:
    """They go after the callbacks that write a track's other files."""
    if isinstance(data, Recordings):
        return [ArchiveWriter(results, data)] if command == "predict" else []
    if command == "predict":
        return [StemWriter(results), TrackProgress(results)]
    return [TrackProgress(results)] if command == "test" else []
