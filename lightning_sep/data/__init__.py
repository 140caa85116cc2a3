"""One LightningDataModule for each dataset, over one track reader and one remixer."""

from lightning_sep.data.dsd100 import DSD100, DSD100Artist
from lightning_sep.data.manifest import Manifest
from lightning_sep.data.mixture_file import MixtureFile
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.musdb18 import MUSDB18
from lightning_sep.data.noisy_clips import NoisyClips
from lightning_sep.data.oscillators import Oscillators
from lightning_sep.data.prompted_clips import PromptedClips
from lightning_sep.data.recordings import Recordings
from lightning_sep.data.remixes import ClipRemixes
from lightning_sep.data.scenes import ClipScenes
from lightning_sep.data.slakh2100 import Slakh2100
from lightning_sep.data.solo_clips import SoloClips
from lightning_sep.data.stem_folders import StemFolders
from lightning_sep.data.tracks import Part, Track, read_folder
from lightning_sep.data.universal150 import Universal150

__all__ = [
    "DSD100",
    "MUSDB18",
    "ClipRemixes",
    "ClipScenes",
    "DSD100Artist",
    "Manifest",
    "MixtureFile",
    "NoisyClips",
    "Oscillators",
    "Part",
    "PromptedClips",
    "Recordings",
    "Slakh2100",
    "SoloClips",
    "Split",
    "StemFolders",
    "Track",
    "TrackDataModule",
    "Universal150",
    "read_folder",
]
