"""The tables of speed and memory, from `experiments.benchmarks`."""

from experiments.tables.markdown import as_stored, rows_of, table


def speed() -> str:
    columns = {"function": "Function", "audio": "Audio", "x real time": "Times real time"}
    columns["times as fast as noisereduce"] = "Times as fast as noisereduce"
    columns["2 cores over 1"] = "Speed-up on two cores"
    digits = dict.fromkeys([*columns, "ratio"], 2) | {"x real time": 0}
    start = {"command": "On half a second of audio", "ratio": "Time, relative to `import torch`"}
    tables = table(rows_of("speed"), columns, digits), table(rows_of("speed", 1), start, digits)
    return "\n\n".join(tables)


def archive() -> str:
    return as_stored(rows_of("archive-scaling") + rows_of("archive"))


def cluster() -> str:
    names = "cluster-scaling", "cluster-kills", "cluster-signals"
    return as_stored([row for name in names for row in rows_of(name)])


def export() -> str:
    rows = [row | {"model": f"`{row['model']}`"} for row in rows_of("export")]
    columns = {"model": "Model", "kHz": "kHz", "MB": "MB", "SNR, dB": "SNR against torch, dB"}
    columns |= {"x real time": "Times real time", "slim": "Slim checkpoint"}
    return table(rows, columns, {"SNR, dB": 0, "x real time": 0, "slim": 2})


def loaders() -> str:
    rows = rows_of("loaders")
    times = {"worker ms": "A worker, ms", "rank ms": "The rank, ms"}
    times["H100 step ms"] = "An H100's step, ms"
    ratios = {key: f"Ratio, workers: {key.split()[-1]}" for key in rows[0] if "ratio" in key}
    return table(rows, {"recipe": "Recipe", **times, **ratios}, dict.fromkeys(ratios, 2))


def scoring() -> str:
    columns = {"command": "Command", "peak GiB": "Peak GiB", "s": "Seconds"}
    return table(rows_of("scoring"), columns, {"peak GiB": 2, "s": 0})


def files() -> str:
    claims, videos, (folder,) = (rows_of("files", index) for index in range(3))
    checks = {
        f"Stems in sync with the picture, over {row['minutes']} minutes of `{row['container']}` "
        "with lost packets": f"Within {row['worst error, ms']:.2f} ms"
        for row in videos
    }
    checks[f"The whole command on a folder of short files, {folder['files']}"] = (
        f"{folder['time']:.1f} times the time, and {folder['memory']:.2f} times the memory"
    )
    for row in claims:
        outcome = (
            f"{row['lines']} line of error or warning, in {row['s']:.1f} s and {row['GiB']:.2f} GiB"
        )
        checks[row["input"].capitalize()] = outcome
    return as_stored([{"check": check, "result": result} for check, result in checks.items()])
