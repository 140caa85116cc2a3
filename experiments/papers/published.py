"""The figures that the papers print. None was measured here."""

from collections.abc import Mapping, Sequence

from experiments.measuring.records import Row

PUBLISHED = "published, on"


def _rows(label: str, columns: Sequence[str], values: Mapping[str, Sequence[float]]) -> list[Row]:
    """A row that is shorter than the columns has nothing in the last ones."""
    return [{label: name} | dict(zip(columns, own, strict=False)) for name, own in values.items()]


_DAP_METRICS = ["SDR", "SIR", "LSD"]
DAP_MEANS = {
    "Universal-150": _rows(
        "method",
        _DAP_METRICS,
        {
            "NMF": [-6.369, -1.934, 2.301],
            "RPCA": [-5.395, -0.227, 2.011],
            "KAM": [-3.375, -0.753, 2.321],
            "Deep Audio Prior": [-1.581, 3.859, 1.959],
        },
    ),
    "Vincent et al. (2007)": _rows(
        "method",
        _DAP_METRICS,
        {
            "NMF": [-3.36, -0.93, 0.56],
            "RPCA": [-4.49, -1.00, 0.57],
            "KAM": [-2.16, -0.32, 2.19],
            "Deep Audio Prior": [-1.37, 0.82, 0.48],
        },
    ),
}
DAP_RATIOS = {
    "Universal-150": _rows(
        "against",
        _DAP_METRICS,
        {"NMF": [75.3, 76.7, 71.4], "RPCA": [66.0, 62.7, 58.0], "KAM": [56.0, 66.7, 71.4]},
    ),
    "Vincent et al. (2007)": _rows(
        "against",
        _DAP_METRICS,
        {"NMF": [60.0, 55.0, 70.0], "RPCA": [70.0, 40.0, 65.0], "KAM": [50.0, 55.0, 95.0]},
    ),
}
INSTGLOW_TABLE_I = {
    "MUSDB18": _rows(
        "method",
        ["vocals", "bass", "drums", "other", "accompaniment"],
        {
            "InstGlow-MLE": [3.92, 2.58, 3.85, 2.37, 9.82],
            "InstGlow-MAP": [3.66, 2.51, 3.70, 1.99, 9.52],
            "Conv-TasNet": [7.00, 4.19, 5.25, 3.94, 12.84],
            "Demucs v2": [7.14, 5.50, 6.74, 4.16, 12.94],
            "Open-Unmix": [6.86, 4.88, 6.35, 3.86, 12.75],
        },
    ),
    "Slakh2100": _rows(
        "method",
        ["bass", "drums", "guitar", "piano"],
        {
            "InstGlow-MLE": [1.54, 6.14, 1.85, 0.80],
            "InstGlow-MAP": [1.39, 5.95, 1.51, 0.51],
            "Conv-TasNet": [4.97, 9.95],
            "Demucs v2": [5.48, 10.21],
            "Open-Unmix": [4.66, 8.64],
        },
    ),
}
SSGAN_LEAD: list[Row] = [{"against": "Ozerov et al. (2012)", "lead in mean SDR": 1.32}]
_CONTROLS = ["loudness L1, dB", "f0 L1, Hz"]
DDSP_TABLES = {
    "Table 1": _rows(
        "source",
        [*_CONTROLS, "multi-scale spectral"],
        {
            "vocals": [5.136, 519.352, 7.617],
            "drums": [3.511, 55.146, 7.687],
            "bass": [9.287, 189.225, 8.176],
        },
    ),
    "Table 2": _rows(
        "source",
        [*_CONTROLS, "weighted loss"],
        {
            "vocals": [17.976, 428.326, 59.011],
            "drums": [10.248, 95.976, 18.821],
            "bass": [7.809, 165.163, 23.545],
        },
    ),
    "Table 3": _rows(
        "source",
        [*_CONTROLS, "multi-scale spectral"],
        {
            "vocals": [18.047, 449.106, 14.658],
            "drums": [9.979, 141.221, 10.642],
            "bass": [9.985, 204.656, 8.421],
        },
    ),
    "Table 4": _rows(
        "method",
        ["bass", "drums", "vocals"],
        {
            "DDSP": [-5.681, -1.14, -7.512],
            "MMDenseLSTM": [3.73, 5.46, 6.31],
            "MMDenseNet": [3.91, 5.37, 6.00],
            "BLEND": [2.98, 4.13, 5.23],
        },
    ),
    "Table 5": _rows(
        "part",
        ["million parameters"],
        {"Mini-Conv-TasNet": [2.5], "each autoencoder": [4.8], "all": [16.9]},
    ),
}


def beside(ours: Sequence[Row], theirs: Sequence[Row], dataset: str) -> list[Row]:
    """Our rows, and then the paper's, which say so in their first column."""
    return [*ours, *(_labelled(row, dataset) for row in theirs)]


def is_measured(row: Row) -> bool:
    """False for the paper's rows of `beside`."""
    return not next(iter(row.values())).startswith(PUBLISHED)


def _labelled(row: Row, dataset: str) -> Row:
    label = next(iter(row))
    return row | {label: f"{PUBLISHED} {dataset}: {row[label]}"}
