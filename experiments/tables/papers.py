"""The tables of `experiments.papers`."""

from experiments.measuring.intervals import is_interval
from experiments.measuring.records import Row
from experiments.papers import published
from experiments.papers.published import is_measured
from experiments.sets import VALIDATION
from experiments.tables.markdown import BOUNDS, as_stored, bold_winner, rows_of, table
from experiments.tables.results import strongest_baseline
from lightning_sep.metrics.statistics import from_moments


def paper_scores(rows: list[Row], dataset: str) -> str:
    """A paper's table of scores, with the set's strongest baseline before the bounds."""
    best, first = strongest_baseline(dataset), list(rows[0])[1]
    place = next(at for at, row in enumerate(rows) if row["output"] == "mixture baseline")
    rows.insert(place, {"output": f"baseline: `{best['method']}`", first: best["score"]})
    bold_winner([(row, first) for row in rows[: place + 1]])
    return as_stored(rows)


def instglow() -> str:
    return paper_scores(rows_of("instglow", "Table I"), "mir1k")


def instglow_likelihoods() -> str:
    return as_stored(rows_of("instglow", "Figure 2"))


def instglow_speed() -> str:
    return as_stored(rows_of("instglow-speed"), 2)


def ssgan() -> str:
    return paper_scores(rows_of("ssgan"), "mir1k")


def ssgan_critics() -> str:
    return as_stored(rows_of("ssgan", "The critics"), 2)


def ssgan_significance() -> str:
    return as_stored(rows_of("ssgan", "Two-sided"), 2)


def ssgan_paired() -> str:
    p = "p, after Holm's correction"
    columns = {"against": "Against", "lead": "Lead in mean global SDR", p: p}
    return table(rows_of("ssgan", "The masked output's lead"), columns, {p: 3})


def ddsp() -> str:
    rows, repaired = (rows_of(name, "Table 4, over") for name in ("ddsp", "ddsp-repaired"))
    rows[2:2] = [row | {"output": f"`repaired.yaml`, {row['output']}"} for row in repaired[:2]]
    return paper_scores(rows, "bach10")


def ddsp_controls() -> str:
    rows = []
    parts = {title: rows_of("ddsp", title) for title in ("Table 1", "Table 2", "Table 3")}
    parts["Table 2, `repaired.yaml`"] = rows_of("ddsp-repaired", "Table 2")
    for title, part in parts.items():
        for row in filter(is_measured, part):
            loss = row.popitem()[1]
            rows.append(row | {"source": f"{title}, {row['source']}", "loss": loss})
    return as_stored(rows, headings={"f0 L1, Hz": "f0 L1, Hz"})


def ddsp_ablations() -> str:
    return table(rows_of("ddsp-ablations"), {"method": "Encoder", "sdr": "Mean global SDR"})


def flowavenet() -> str:
    rows = rows_of("flowavenet")
    repaired = rows_of("flowavenet-repaired")[:2]
    rows[2:2] = [row | {"output": f"`repaired.yaml`, {row['output']}"} for row in repaired]
    return paper_scores(rows, "oscillators")


def flowavenet_langevin() -> str:
    return as_stored(rows_of("flowavenet-diagnoses"), headings={"SDR": "Mean global SDR"})


def flowavenet_elbo() -> str:
    return as_stored(rows_of("flowavenet-diagnoses", "The negative ELBO"), 2, {"kl": "KL"})


def flowavenet_ablations() -> str:
    return table(rows_of("flowavenet-repaired", 1), {"method": "Search", "sdr": "Mean global SDR"})


def priors() -> str:
    columns = {"trained at": "Trained at", "all": "% of waves likeliest under their own prior"}
    columns["margin, nats"] = "Its lead over the next prior, in nats a sample"
    return table(rows_of("flowavenet", "% of sources"), columns, {"all": 0, "margin, nats": 2})


def spectral_flow() -> str:
    (bounds,), rows = rows_of("bounds", VALIDATION), []
    count = len(bounds["oracle"]["tracks"])
    for index, name in ((1, "spectral-flow"), (0, "distilled-posterior")):
        for row in (row for row in rows_of("spectral-flow", index) if "s a track" in row):
            if not is_interval(row["sdr"]):  # Format version 1 stored the population deviation.
                deviation = row["spread"] * (count / (count - 1)) ** 0.5
                row["sdr"] = from_moments(row["sdr"], deviation, count)
            rows.append(row | {"method": _ablation_label(name, row["method"])})
    rows += [{"method": label, "sdr": bounds[key]} for key, label in BOUNDS.items()]
    columns = {"method": "Method", "sdr": "Mean global SDR", "s a track": "Seconds a mixture"}
    return table(rows, columns, {"s a track": 2})


def _ablation_label(method: str, change: str) -> str:
    return f"`{method}`" if change == f"{method}.yaml" else f"`{method}`: {change}"


def diffusion() -> str:
    return paper_scores(rows_of("diffusion"), "mir1k")


def diffusion_ablations() -> str:
    columns = {"method": "Sampler", "sdr": "Mean global SDR", "x real time": "Times real time"}
    return table(rows_of("diffusion", 1), columns)


def dap_paper() -> str:
    return as_stored(rows_of("dap-paper"))


def dap_tones() -> str:
    return as_stored(rows_of("dap-tones"))


def dap_applications() -> str:
    return as_stored(rows_of("dap-applications"))


def dap_speed() -> str:
    return as_stored(rows_of("dap-speed"), 0)


def dap_ablations() -> str:
    return table(rows_of("dap-ablations"), {"method": "Fit", "si_sdri": "SI-SDR gain, in dB"})


def published_dap() -> str:
    return as_stored(published.DAP_MEANS["Universal-150"], 2)


def published_instglow() -> str:
    tables = published.INSTGLOW_TABLE_I.items()
    return "\n\n".join(as_stored(rows, 2, {"method": f"On {name}"}) for name, rows in tables)


def published_ddsp() -> str:
    return as_stored(published.DDSP_TABLES["Table 4"], 2)


def costs() -> str:
    return as_stored(rows_of("costs"))
