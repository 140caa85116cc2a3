"""Sounds and datasets that tests generate."""

import numpy as np
import soundfile
import torch

RATE = 8000


def tone(hz, seconds=1.0, rate=RATE, level=0.2):
    time = torch.arange(round(seconds * rate), dtype=torch.float64) / rate
    return (level * torch.sin(2 * torch.pi * hz * time)).float()


def noise(*shape, seed=0, level=0.1):
    return level * torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


def bursts(seconds=1.0, rate=RATE, seed=0):
    """Noise that sounds for 30 ms, four times a second."""
    frames = round(seconds * rate)
    return noise(frames, seed=seed, level=0.3) * ((torch.arange(frames) / rate + 0.1) % 0.25 < 0.03)


def calls(hz, rate, seconds=2):
    """Three falling chirps a second."""
    time = torch.arange(seconds * rate, dtype=torch.float64) / rate % (1 / 3)
    envelope = (torch.pi * time / 0.1).sin() * (time < 0.1)
    return (0.3 * envelope * torch.sin(2 * torch.pi * hz * (time - time**2))).float()


def band(low_hz, high_hz, seconds=1.0, rate=RATE, seed=0):
    """Noise between two frequencies."""
    frames = round(seconds * rate)
    hz = torch.fft.rfftfreq(frames, 1 / rate)
    spectrum = torch.fft.rfft(noise(frames, seed=seed)) * ((hz > low_hz) & (hz < high_hz))
    samples = torch.fft.irfft(spectrum, frames)
    return 0.1 * samples / samples.std()


def save(path, samples, rate=RATE, subtype=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    subtype = subtype or ("FLOAT" if path.suffix.lower() == ".wav" else None)
    soundfile.write(path, np.asarray(samples).T, rate, subtype)
    return path


def read(path):
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return torch.from_numpy(samples.T), rate


def read_stems(folder, extension="wav"):
    return torch.stack([read(path)[0] for path in sorted(folder.glob(f"*.{extension}"))])


def snr(estimate, reference):
    return float(10 * torch.log10(reference.square().sum() / (estimate - reference).square().sum()))


def hum_and_hiss(seconds, seed):
    return {"hum": band(100, 600, seconds, seed=seed), "hiss": band(2000, 3500, seconds, seed=seed)}


def stem_folders(root, train=3, test=3, seconds=6.0):
    """A dataset of two sources in bands of their own, which any method should tell apart."""
    for split, count, length, first in (("train", train, seconds, 0), ("test", test, 1.0, 100)):
        for index in range(count):
            for name, samples in hum_and_hiss(length, first + index).items():
                save(root / split / f"{split}{index}" / f"{name}.wav", samples)
    return root


def encode(path, streams, codec, rate, cover=False, container_options=None):
    """Write `(channel, time)` streams with PyAV, and a cover picture if asked."""
    import av

    with av.open(str(path), "w", options=container_options or {}) as container:
        layout = "mono" if len(streams[0]) == 1 else "stereo"
        outputs = [container.add_stream(codec, rate=rate, layout=layout) for _ in streams]
        if cover:
            picture = container.add_stream("png", width=8, height=8, pix_fmt="rgb24")
            picture.disposition = av.stream.Disposition.attached_pic.value
            image = av.VideoFrame.from_ndarray(np.zeros((8, 8, 3), np.uint8), "rgb24")
            container.mux([*picture.encode(image), *picture.encode(None)])
        for output, samples in zip(outputs, streams, strict=True):
            frame = av.AudioFrame.from_ndarray(samples.contiguous().numpy(), "fltp", layout)
            frame.sample_rate, frame.pts = rate, 0
            container.mux([*output.encode(frame), *output.encode(None)])
    return path


def pitch(samples):
    return round(int(torch.fft.rfft(samples).abs().argmax()) * 8000 / len(samples), -1)


def marked_tracks(root, count, seconds=2):
    """Both stems of track `n` are a tone of `100 n` Hz, so a crop shows where it came from."""
    for number in range(1, count + 1):
        for source in ("a", "b"):
            save(root / "train" / f"{number:02d}" / f"{source}.wav", tone(100 * number, seconds))
    return root
