"""Videos and damaged files that tests generate, with PyAV."""

from fractions import Fraction

import av
import numpy as np
import torch

RATE = 48_000
PICTURE_CODECS = {".webm": "libvpx", ".mpg": "mpeg2video", ".ts": "mpeg2video", ".flv": "flv"}
PICTURE_CODECS |= {".mts": "mpeg2video", ".wmv": "wmv2"}


def beeps(seconds, times, rate=RATE, hz=1000):
    """Silence, with a beep of 60 ms at each of these times."""
    time = torch.arange(round(seconds * rate), dtype=torch.float64) / rate
    gate = sum((time >= at) & (time < at + 0.06) for at in times)
    return (0.5 * gate * torch.sin(2 * torch.pi * hz * time)).float()[None]


def onsets(samples, rate=RATE):
    """When each beep begins."""
    loud = (samples[0].abs() > 0.25).nonzero()[:, 0] / rate
    return loud[loud.diff(prepend=torch.tensor([-1.0])) > 0.1].tolist()


def video(path, tracks, codec="aac", *, start=0, late=0, gaps=(), default=0, picture=True, **more):
    """Write `(channel, time)` tracks beside a small picture that begins at `start` seconds.

    The sound begins `late` seconds after it, and lacks its packets within each `(from, to)` gap.
    """
    rate, shift = more.get("rate", RATE), more.get("shift", lambda seconds: 0)
    options = {"movflags": "faststart"} if path.suffix in (".mp4", ".m4a", ".mov") else {}
    with av.open(str(path), "w", more.get("format"), options) as container:
        container.metadata.update(more.get("tags", {}))
        packets = []
        if picture:
            stream = container.add_stream(PICTURE_CODECS.get(path.suffix, "mpeg4"), 25)
            stream.width = stream.height = 32
            for index in range(round(25 * (late + tracks[0].shape[-1] / rate))):
                image = np.full((32, 32, 3), index % 250, np.uint8)
                frame = av.VideoFrame.from_ndarray(image, "rgb24")
                frame.pts, frame.time_base = round(25 * start) + index, Fraction(1, 25)
                packets.append((stream, frame))
        for index, samples in enumerate(tracks):
            layout = "mono" if len(samples) == 1 else "stereo"
            stream = container.add_stream(codec, rate, layout=layout)
            stream.bit_rate = 96_000
            stream.disposition = av.stream.Disposition.default.value * (index == default)
            for at in range(0, samples.shape[-1], 1024):
                part = samples[:, at : at + 1024].contiguous().numpy()
                frame = av.AudioFrame.from_ndarray(part, "fltp", layout)
                frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
                frame.pts = round(rate * (round(25 * start) / 25 + late)) + at
                packets.append((stream, frame))
        container.start_encoding()
        encoded = [packet for stream, frame in packets for packet in stream.encode(frame)]
        encoded += [p for stream in dict(packets) for p in stream.encode(None)]
        for packet in sorted(encoded, key=lambda packet: packet.dts * packet.time_base):
            seconds = float(packet.pts * packet.time_base) - start
            if packet.stream.type == "audio":
                if any(first <= seconds < last for first, last in gaps):
                    continue
                packet.pts = packet.dts = packet.pts + round(shift(seconds) / packet.time_base)
            container.mux(packet)
    return path


def picture_packets(path):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(video=0) if packet.size]


def cut(path, fraction):
    raw = path.read_bytes()
    path.write_bytes(raw[: round(fraction * len(raw))])
    return path


def patched(path, after, offset, new):
    """Overwrite the bytes that lie `offset` after the first of some others."""
    raw = bytearray(path.read_bytes())
    at = raw.index(after) + offset
    raw[at : at + len(new)] = new
    path.write_bytes(raw)
    return path
