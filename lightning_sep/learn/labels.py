"""Label files are read in `audio.labels`."""

from lightning_sep.audio.labels import Label, read_labels

__all__ = ["Label", "read_labels"]
