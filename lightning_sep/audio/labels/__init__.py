"""Label files, as Audacity, Raven, BirdNET and Praat write them and as people save them."""

from lightning_sep.audio.labels.audacity import audacity_track
from lightning_sep.audio.labels.label import Label, absent_sound, source_names, within
from lightning_sep.audio.labels.matching import labels_by_recording
from lightning_sep.audio.labels.reading import read_labels
from lightning_sep.audio.labels.tables import raven_table

__all__ = [
    "Label",
    "absent_sound",
    "audacity_track",
    "labels_by_recording",
    "raven_table",
    "read_labels",
    "source_names",
    "within",
]
