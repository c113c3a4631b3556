"""Reads the results of R's `stratification` in the reference folder."""

import csv
import json
from functools import cache

import numpy as np

from overlap_solvers import stratification as st


@cache
def column(folder, population, name):
    place = "large" if population.startswith("lognormal") else "populations"
    with (folder / "stratification" / place / f"{population}.csv").open() as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def cases(folder, *names):
    return [
        case
        for name in names
        for case in json.loads((folder / "stratification" / name).read_text())
    ]


def model(given):
    if given["name"] == "loglinear":
        return st.LogLinear(
            beta=given["beta"],
            sigma2=given["sig2"],
            survival=tuple(given["survival"]),
            survival_take_none=given["survival_takenone"],
            survival_certain=given["survival_certain"],
        )
    if given["name"] == "linear":
        return st.Linear(beta=given["beta"], sigma2=given["sig2"], gamma=given["gamma"])
    return st.RandomReplacement(given["epsilon"]) if given["name"] == "random" else None


def specification(case, **changes):
    given = case["arguments"]
    settings = {
        "strata": given["strata"],
        "cv": given["cv"],
        "n": given["n"],
        "method": st.Method(case["method"]),
        "allocation": st.Allocation(*given["alloc"]),
        "take_all": given["takeall"],
        "adjust_take_all": given["takeall_adjust"],
        "take_none": bool(given["takenone"]),
        "bias_penalty": given["bias_penalty"],
        "response_rates": tuple(given["response_rates"]),
        "model": model(given["model"]),
        "certain": tuple(given["certain"]),
        "classes": given["nclass"],
        "boundaries": tuple(given["boundaries"] or given["initial_boundaries"] or ()),
    }
    return st.Specification(**settings | changes)
