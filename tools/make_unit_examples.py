"""Constructs the files of examples/units. They describe no real survey."""

from itertools import product
from pathlib import Path

import numpy as np

from overlap_client.tables import write_csv

FOLDER = Path(__file__).parent.parent / "examples" / "units"
EDUCATION = {"primary": 0.0, "secondary": 0.25, "tertiary": 0.6}
WORK = {"employed": 0.0, "inactive": -0.3, "unemployed": -0.5}


def write(name: str, **columns: object) -> None:
    cells = [np.asarray(values).tolist() for values in columns.values()]
    write_csv(FOLDER / name, list(columns), zip(*cells, strict=True))


def people(generator: np.random.Generator) -> None:
    """Twenty districts with lognormal incomes. The third and the last have no sample."""
    kinds = list(product(EDUCATION, WORK))
    education, work = np.array(kinds).T
    levels = np.array([9.75 + EDUCATION[school] + WORK[job] for school, job in kinds])
    names = np.array([f"D{number:02}" for number in range(1, 21)])
    sizes = generator.integers(8_000, 60_000, 20)
    shares = [
        np.outer(generator.dirichlet([6, 9, 5]), generator.dirichlet([24, 13, 3])).ravel()
        for _ in names
    ]
    counts = generator.multinomial(sizes, shares)
    write(
        "census.csv",
        district=names.repeat(9),
        education=np.tile(education, 20),
        work=np.tile(work, 20),
        people=counts.ravel(),
    )
    write(
        "districts.csv",
        district=names,
        people=sizes,
        employed=(counts @ (work == "employed") / sizes).round(4),
    )
    taken = generator.integers(12, 50, 20)
    taken[[2, 19]] = 0
    home = np.arange(20).repeat(taken)
    kind = np.array([generator.choice(9, p=counts[at] / sizes[at]) for at in home])
    means = levels[kind] + generator.normal(0, 0.15, 20)[home]
    write(
        "people.csv",
        district=names[home],
        education=education[kind],
        work=work[kind],
        employed=(work[kind] == "employed").astype(int),
        weight=(sizes[home] / taken[home] * generator.uniform(0.7, 1.3, len(home))).round(),
        income=generator.lognormal(means, 0.45).round().astype(int),
    )


def firms(generator: np.random.Generator) -> None:
    """Twelve regions of fifty firms, of which twelve are sampled in each."""
    home = np.arange(12).repeat(50)
    regions = np.array([f"R{number:02}" for number in range(1, 13)])[home]
    payroll = np.ceil(generator.lognormal(5, 1.1, 600)).astype(int)
    means = 1.6 + 0.9 * np.log(payroll) + generator.normal(0, 0.25, 12)[home]
    sales = generator.lognormal(means, 0.5).round().astype(int)
    ids = np.array([f"F{number:03}" for number in range(1, 601)])
    write("firms.csv", firm=ids, region=regions, payroll=payroll)
    at = np.flatnonzero(generator.permuted(np.tile(np.arange(50) < 12, (12, 1)), axis=1))
    write("firm-sample.csv", firm=ids[at], region=regions[at], payroll=payroll[at], sales=sales[at])


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    people(np.random.default_rng(1))
    firms(np.random.default_rng(2))
