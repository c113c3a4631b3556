"""Reads the ten allocation problems of the reference folder."""

import json

import pandas as pd

from overlap_solvers.allocation import Limit, Strata, Target


def reference_problem(reference, at):
    """The strata, the limits, and what is recorded of the problem."""
    folder = reference / "several-targets"
    case = json.loads((folder / "allocation.json").read_text())["cases"][at]
    table = pd.read_csv(folder / case["file"])
    limits = [
        Limit(str(j), cv, kind)
        for kind, cvs in case["cv_limits"].items()
        for j, cv in enumerate(cvs, 1)
    ]
    strata = Strata(
        table["N"].to_numpy(float),
        {
            each.target: Target(*(table[c + each.target].to_numpy(float) for c in "MS"))
            for each in limits
        },
        {kind: table[kind].astype(str).tolist() for kind in case["cv_limits"]},
        table["cost"].to_numpy(float),
    )
    return strata, limits, case
