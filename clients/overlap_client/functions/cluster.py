"""`cluster`: from a table of counties to strata of PSUs."""

from collections.abc import Mapping, Sequence

from overlap_client.functions.calling import (
    Server,
    Source,
    bad_option,
    connected,
    require_seed,
    require_whole,
    warn,
)
from overlap_client.inputs.clustering import cluster_request
from overlap_client.results.clustering import ClusterResult
from overlap_client.tables import Places, ReadOptions, read_table

Targets = str | Sequence[str] | Mapping[str, float]


def _weights(targets: Targets) -> dict[str, float]:
    if isinstance(targets, Mapping):
        return dict(targets)
    return dict.fromkeys([targets] if isinstance(targets, str) else targets, 1.0)


def cluster(
    counties: Source,
    *,
    targets: Targets = (),
    total_targets: Targets = (),
    mos: str | None = None,
    housing_units: str | None = None,
    psu: str | None = None,
    within: str | None = None,
    stratum_size: float | None = None,
    strata: int | None = None,
    picks: int = 1,
    tolerance: float = 0.1,
    self_representing_size: float | None = None,
    fill_missing: bool = False,
    seed: int | None = None,
    reading: ReadOptions | None = None,
    server: Server = None,
) -> ClusterResult:
    """Group PSUs into strata of nearly equal size and least between-PSU variance.

    `targets` names columns of rates or means, and `total_targets` columns of counts, each with
    a weight if given as a mapping. The other keywords are the flags of ``overlap cluster``.

    >>> result = cluster(
    ...     "examples/counties.csv", targets="growth", mos="population", strata=4, seed=1
    ... )
    >>> len(result.design), result.variance < result.unstratified_variance
    (264, True)
    """
    if not (targets or total_targets):
        raise bad_option("--target", "There is nothing to stratify on.", "Name a column.")
    if (strata is None) == (stratum_size is None):
        raise bad_option("--strata", "Give this or --stratum-size.", "Give only one of them.")
    require_whole("--strata", strata, 1, 10**6)
    require_whole("--picks", picks, 1)
    require_seed(seed)
    settings = {
        "targets": _weights(targets),
        "total_targets": _weights(total_targets),
        "mos": mos,
        "housing_units": housing_units,
        "psu": psu,
        "within": within,
        "stratum_size": stratum_size,
        "strata": strata,
        "picks": picks,
        "tolerance": tolerance,
        "self_representing_size": self_representing_size,
        "fill_missing": fill_missing,
    }
    expected = ("county", "state", *_weights(total_targets))
    table = read_table(counties, reading, expect=expected, sizes=[mos or "mos"])
    places = Places()
    request = cluster_request(table, settings, places)
    if seed is not None:
        request.seed = seed
    reading_warnings = warn(table.warnings)
    with connected(server) as client, places.locating():
        response = client.cluster_psus(request)
    return ClusterResult(response, reading_warnings, warn(places.describe(response.warnings)))
