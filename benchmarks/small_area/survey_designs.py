"""Whole populations, and the designs by which the survey benchmark samples them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from overlap_solvers import small_area as sa
from overlap_solvers.arrays import Floats, Integers

# From a generator to the units drawn, and the keywords of `Records` that describe the design.
Design = Callable[[np.random.Generator], tuple[Integers, dict[str, Any]]]


@dataclass(frozen=True)
class Case:
    """A value per unit of the population."""

    areas: Integers
    y: Floats
    design: Design
    groups: Integers | None = None
    x: Floats | None = None

    def table(self, values: Floats) -> Floats:
        """Their sums by area and group."""
        groups = np.zeros_like(self.areas) if self.groups is None else self.groups
        sums = np.zeros((self.areas.max() + 1, groups.max() + 1))
        np.add.at(sums, (self.areas, groups), values)
        return sums

    def draw(self, generator: np.random.Generator) -> sa.Records:
        units, design = self.design(generator)
        return sa.Records(
            areas=self.areas[units],
            y=self.y[units],
            groups=None if self.groups is None else self.groups[units],
            x=None if self.x is None else self.x[units],
            **design,
        )


def _codes(labels: Any) -> Integers:
    return np.unique(np.asarray(labels), return_inverse=True)[1]


def stratified(strata: Integers, sizes: list[int]) -> Design:
    """Simple random samples without replacement."""
    members = [np.flatnonzero(strata == h) for h in range(len(sizes))]
    chances = np.array([min(n / len(own), 1) for own, n in zip(members, sizes, strict=True)])

    def draw(generator: np.random.Generator) -> tuple[Integers, dict[str, Any]]:
        pairs = zip(members, sizes, strict=True)
        units = np.concatenate([generator.permutation(own)[:n] for own, n in pairs])
        chance = chances[strata[units]]
        return units, {
            "weights": 1 / chance,
            "fpc": chance,
            "strata": list(map(str, strata[units])),
        }

    return draw


def clustered(count: int, size: int, picks: int) -> Design:
    """Whole runs of `size` units in the order of the file."""
    cluster = np.arange(count) // size

    def draw(generator: np.random.Generator) -> tuple[Integers, dict[str, Any]]:
        chosen = generator.permutation(cluster[-1] + 1)[:picks]
        units = np.flatnonzero(np.isin(cluster, chosen))
        chance = np.full(len(units), picks / (cluster[-1] + 1))
        return units, {"weights": 1 / chance, "fpc": chance, "psus": list(map(str, cluster[units]))}

    return draw


def replicated(design: Design, count: int) -> Design:
    """A stratified design, described only by Rao and Wu's bootstrap weights."""

    def draw(generator: np.random.Generator) -> tuple[Integers, dict[str, Any]]:
        units, given = design(generator)
        strata, factors = _codes(given["strata"]), np.ones((count, len(units)))
        for rows in (np.flatnonzero(strata == h) for h in range(strata.max() + 1)):
            n = len(rows)
            times = generator.multinomial(n - 1, np.full(n, 1 / n), count) * n / (n - 1)
            factors[:, rows] += np.sqrt(1 - given["fpc"][rows]) * (times - 1)
        weights = given["weights"]
        return units, {"weights": weights, "replicates": factors * weights, "multiplier": 1 / count}

    return draw


def first_cases(reference: Path) -> dict[str, Case]:
    """The cases that were in view while the rules for intervals were chosen."""
    folder = reference / "small-area-models"
    schools = pandas.read_csv(folder / "schools" / "apipop.csv")
    county, kind = _codes(schools["cnum"]), _codes(schools["stype"])
    score, by_kind = schools["api00"].to_numpy(float), stratified(kind, [100, 50, 50])
    homes = pandas.read_csv(folder / "data" / "eusilc_population.csv")
    district, income = _codes(homes["id"]), homes["eqIncome"].to_numpy()
    simple = stratified(np.zeros_like(district), [1000])
    counties = pandas.read_csv(reference / "us-counties" / "counties.csv")
    counties = counties.dropna(subset=["unemployed_2020", "labor_force_2010"])
    force = counties["labor_force_2010"].to_numpy(float)
    state, unemployed = _codes(counties["state"]), counties["unemployed_2020"].to_numpy(float)
    by_size = stratified(np.digitize(force, [1e4, 4e4, 1.5e5, 6e5]), [80, 80, 80, 60, 100])
    return {
        "Schools, score": Case(county, score, by_kind),
        "Schools, score, 3 groups": Case(county, score, by_kind, kind),
        "Schools, over 800": Case(county, (score > 800) * 1.0, by_kind),
        "Schools, clusters": Case(county, score, clustered(len(score), 5, 120)),
        "Schools, replicates": Case(county, score, replicated(by_kind, 80)),
        "Households, income": Case(district, income, simple, _codes(homes["female"])),
        "Households, poor": Case(district, (income < 0.6 * np.median(income)) * 1.0, simple),
        "Counties, unemployed": Case(state, unemployed, by_size, x=force),
        "Counties, no strata": Case(state, unemployed, stratified(0 * state, [400])),
    }


def later_cases(reference: Path) -> dict[str, Case]:
    """A population that had no part in the choice of the rules."""
    people = pandas.read_csv(reference / "small-area-models" / "data" / "income_sample.csv")
    province, income = _codes(people["prov"]), people["income"].to_numpy(float)
    poor, educated = (income < 0.6 * np.median(income)) * 1.0, _codes(people["educ3"])
    unequal = stratified(educated, [400, 200])
    return {
        "People, income": Case(province, income, unequal, educated),
        "People, poor": Case(province, poor, unequal),
        "People, clusters": Case(province, income, clustered(len(income), 4, 200)),
    }
