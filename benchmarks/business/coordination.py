"""Coordinated samples by simulation: the overlap, the rotation, and the probabilities.

Run it as `python -m benchmarks.coordination`.
"""

from dataclasses import replace

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.coordination import CoordinationRequest, EarlierSample, coordinate_sample
from overlap_solvers.coordination.selection import MOST_UNITS, MOST_WORK, plan_stratum

UNITS, TURNOVER, YEARS, RUNS = 1000, 30, 3, 1000
PICKS = {"small": 40, "large": 60}
LARGE = 2.0


def _frames() -> list[Floats]:
    """Each year's sizes. The first units of one year die, and the last of the next are born."""
    generator = np.random.default_rng(0)
    frames = [generator.lognormal(0, 1, UNITS)]
    for _ in range(YEARS):
        grown = frames[-1][TURNOVER:] * generator.lognormal(0, 0.2, UNITS - TURNOVER)
        frames.append(np.concatenate([grown, generator.lognormal(0, 1, TURNOVER)]))
    return frames


def _strata(sizes: Floats) -> list[str]:
    return ["large" if size > LARGE else "small" for size in sizes]


def _first_sample(sizes: Floats, generator: np.random.Generator) -> EarlierSample:
    """Drawn without permanent numbers."""
    strata, selected, chances = np.array(_strata(sizes)), np.zeros(UNITS, bool), np.zeros(UNITS)
    for name, picks in PICKS.items():
        units = np.flatnonzero(strata == name)
        selected[generator.choice(units, picks, replace=False)] = True
        chances[units] = picks / len(units)
    return EarlierSample(
        units=np.maximum(np.arange(UNITS) - TURNOVER, -1).tolist(),
        selected=selected.tolist(),
        strata=strata.tolist(),
        probabilities=chances.tolist(),
    )


def simulate(frames: list[Floats], rotation: float, *, pareto: bool, runs: int) -> str:
    """The last year's overlap, and how far the units' frequencies are from their probabilities."""
    generator, times, overlaps = np.random.default_rng(1), np.zeros(UNITS), []
    for run in range(runs):
        numbers = generator.random(UNITS + YEARS * TURNOVER).tolist()
        earlier = _first_sample(frames[0], generator)
        for year, sizes in enumerate(frames[1:], 1):
            request = CoordinationRequest(
                numbers=numbers[year * TURNOVER :][:UNITS],
                strata=_strata(sizes),
                sample_sizes=list(PICKS.items()),
                sizes=sizes.tolist() if pareto else (),
                keep=earlier,
                rotation=rotation,
                replicates=0,
            )
            drawn = coordinate_sample(request, run)
            earlier = replace(
                earlier,
                selected=np.isin(np.arange(UNITS), drawn.sample).tolist(),
                strata=request.strata,
                probabilities=drawn.probabilities.tolist(),
                starts=drawn.starts.tolist(),
            )
        times[drawn.sample] += 1
        found = drawn.overlaps[0]
        overlaps.append((found.shared, found.most, found.independent))
    free = drawn.probabilities < 1
    expected = runs * drawn.probabilities[free]
    squares = (times[free] - expected) ** 2 / (expected * (1 - expected / runs))
    shared, most, chance = np.mean(overlaps, axis=0)
    return f"{shared:.1f} | {most:.1f} | {chance:.1f} | {squares.mean():.2f}"


def main() -> None:
    print("| Scheme | Rotation | Shared | Possible | By chance | Mean squared z |")
    for pareto in (False, True):
        for rotation in (0, 0.25):
            figures = simulate(
                _frames(), rotation, pareto=pareto, runs=RUNS // (10 if pareto else 1)
            )
            print(f"| {'Pareto' if pareto else 'Simple random'} | {rotation:.0%} | {figures} |")
    for units in (500, 1000, MOST_UNITS):
        sizes = np.random.default_rng(0).lognormal(0, 1, units)
        plan = plan_stratum(sizes, MOST_WORK // units)
        error = np.abs(plan.targets / plan.probabilities - 1).max()
        print(f"{plan.picks} of {units:,}: Pareto's targets are off by at most {error:.3%}")


if __name__ == "__main__":
    main()
