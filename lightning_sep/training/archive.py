"""To be deleted once assembly.py calls `batch_callbacks`."""

from lightning_sep.data import Recordings
from lightning_sep.training.batches import ArchiveCallback
from lightning_sep.training.results import Results


class ArchiveWriter(ArchiveCallback):
    """Takes its arguments in the order that assembly.py gives them."""

    def __init__(self, results: Results, data: Recordings) -> None:
        super().__init__(data, results)
