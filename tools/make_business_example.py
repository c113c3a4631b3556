"""Constructs the files of examples/business. They describe no real firms."""

from pathlib import Path

import numpy as np

from overlap_client.tables import write_csv

FOLDER = Path(__file__).parent.parent / "examples" / "business"
FIRMS = 1200
SALES_PER_HEAD = {"building": 90, "retail": 260, "services": 60}
HEADER = ("firm", "region", "industry", "staff", "sales", "wages", "later_sales", "cost")


def main() -> None:
    generator = np.random.default_rng(18)

    def drifted(values: np.ndarray, spread: float) -> np.ndarray:
        return np.ceil(values * generator.lognormal(0, spread, FIRMS)).astype(int)

    firms = np.array([f"F{number:04}" for number in range(1, FIRMS + 1)])
    regions = generator.choice(["north", "south"], FIRMS, p=[0.6, 0.4])
    industries = generator.choice(list(SALES_PER_HEAD), FIRMS)
    staff = drifted(np.full(FIRMS, 8), 1.2)
    sales = drifted(staff * np.array([SALES_PER_HEAD[name] for name in industries]), 0.3)
    wages, later = drifted(35 * staff, 0.2), drifted(sales, 0.2)
    costs = np.where(regions == "north", 40, 60)
    FOLDER.mkdir(exist_ok=True)
    columns = (firms, regions, industries, staff, sales, wages, later, costs)
    write_csv(FOLDER / "firms.csv", HEADER, zip(*(c.tolist() for c in columns), strict=True))
    # A year on, 30 firms have died, and 30 are born in an industry that is new.
    firms[:30] = [f"F{number}" for number in range(FIRMS + 1, FIRMS + 31)]
    industries[:30] = "hotels"
    columns = (
        firms,
        regions,
        industries,
        drifted(staff - 0.5, 0.1),
        later,
        drifted(wages, 0.1),
        costs,
    )
    header = [name for name in HEADER if name != "later_sales"]
    write_csv(FOLDER / "next_year.csv", header, zip(*(c.tolist() for c in columns), strict=True))


if __name__ == "__main__":
    main()
