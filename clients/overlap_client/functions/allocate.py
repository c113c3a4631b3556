"""A function for each subcommand of `overlap allocate`. See docs/allocation.md."""

from collections.abc import Mapping, Sequence

from overlap_api.v1 import allocation_pb2 as pb
from overlap_client.functions.calling import (
    Server,
    Source,
    bad_option,
    connected,
    require_whole,
    warn,
)
from overlap_client.inputs.allocation import read_allocation
from overlap_client.results.allocation import AllocationResult, Asked, ClusterPlanResult, PpsResult
from overlap_client.tables import Places, ReadOptions, Table, read_table
from overlap_client.tables.read import warn_of_unused_mappings


def _name_flags(places: Places, *paths: str) -> None:
    for path in paths:
        places.add_name(path, "--" + path.replace("_", "-"))


def _reading_warnings(tables: Sequence[Table]) -> list[str]:
    warn_of_unused_mappings(tables)
    return list(dict.fromkeys(text for table in tables for text in table.warnings))


def allocate_strata(
    strata: Source,
    limits: Source | None = None,
    *,
    targets: Mapping[str, float] | None = None,
    budget: float | None = None,
    min_n: int | None = None,
    max_nodes: int | None = None,
    reading: ReadOptions | None = None,
    server: Server = None,
) -> AllocationResult:
    """Find the cheapest whole sample sizes that meet every limit on a CV, and prove it.

    `targets` has limits for the whole population, and the table `limits` those for any domains.
    With a `budget`, the greatest CV over its limit is made least instead.

    >>> result = allocate_strata("examples/allocation/strata.csv", targets={"sales": 0.02})
    >>> result.proven, bool(result.precision["cv"][0] <= 0.02)
    (True, True)
    """
    require_whole("--min-n", min_n, 1, 10**9)
    require_whole("--max-nodes", max_nodes, 0, 10**9)
    if limits is None and not targets:
        raise bad_option("--target", "No CV has a limit.", "Give this, or a file of limits.")
    request, places, tables = read_allocation(strata, limits, targets or {}, reading)
    if min_n is not None:
        request.least[:] = [max(min_n, n) for n in request.least] or [min_n] * len(request.units)
    request.MergeFrom(pb.AllocateRequest(budget=budget, max_nodes=max_nodes))
    _name_flags(places, "budget", "max_nodes")
    read = warn(_reading_warnings(tables))
    with connected(server) as client, places.locating():
        response = client.allocate(request)
    asked = Asked(request, tables[0].text("stratum"))
    return AllocationResult(response, read, warn(places.describe(response.warnings)), asked)


def allocate_clusters(
    *,
    clusters: int,
    cluster_size: int,
    sd_between: float,
    sd_within: float,
    budget: float,
    cluster_cost: float,
    unit_cost: float,
    cluster_correlation: float | None = None,
    panel_cluster_cost: float | None = None,
    unit_correlation: float | None = None,
    panel_unit_cost: float | None = None,
    combined: bool = False,
    server: Server = None,
) -> ClusterPlanResult:
    """Choose the design, the clusters and the units of a survey of two waves.

    `cluster_cost` and `unit_cost` are for one wave. The budget and a panel's costs are for both.

    >>> result = allocate_clusters(
    ...     clusters=10000, cluster_size=1000, sd_between=100, sd_within=400,
    ...     budget=20000, cluster_cost=10, unit_cost=1,
    ... )
    >>> result.designs[["clusters", "units_per_cluster"]].values.tolist()
    [[434, 13]]
    """
    require_whole("--clusters", clusters, 2, 10**9)
    require_whole("--cluster-size", cluster_size, 2, 10**6)
    request = pb.PlanClustersRequest(
        clusters=clusters,
        cluster_size=cluster_size,
        sd_between=sd_between,
        sd_within=sd_within,
        budget=budget,
        cluster_cost=cluster_cost,
        unit_cost=unit_cost,
        cluster_correlation=cluster_correlation,
        panel_cluster_cost=panel_cluster_cost,
        unit_correlation=unit_correlation,
        panel_unit_cost=panel_unit_cost,
        combined=combined,
    )
    places = Places()
    _name_flags(places, *request.DESCRIPTOR.fields_by_name)
    with connected(server) as client, places.locating():
        response = client.plan_clusters(request)
    return ClusterPlanResult(response, [], warn(places.describe(response.warnings)))


def allocate_pps(
    units: Source,
    *,
    y: str,
    size: str = "mos",
    sample_size: int | None = None,
    total_size: float | None = None,
    rate: bool = False,
    reading: ReadOptions | None = None,
    server: Server = None,
) -> PpsResult:
    """Say whether randomized systematic PPS beats a simple random sample's ratio estimator.

    With `sample_size` the `units` are a population. With `total_size` they are a PPS sample, and
    the total and its variance are estimated. With `rate`, `y` is per unit of size, such as a price
    change, and the total is its mean weighted by size.

    >>> firms = "examples/allocation/firms.csv"
    >>> result = allocate_pps(firms, y="sales", size="staff", sample_size=2)
    >>> result.figures["variance_pps"] < result.figures["variance_ratio"]
    True
    """
    if (sample_size is None) == (total_size is None):
        remedy = "Give this for a population, or else --total-size for a sample."
        raise bad_option("--sample-size", "The units are a population or a sample.", remedy)
    require_whole("--sample-size", sample_size, 2)
    table, places = read_table(units, reading, expect=[y], sizes=[size]), Places()
    values, sizes = table.numbers(y), table.numbers(size)
    whole = sum(sizes) if total_size is None else total_size
    # Sizes that add up to no more than 0 are refused by the service.
    if rate and whole > 0:
        values = [value * each / whole for value, each in zip(values, sizes, strict=True)]
    request = pb.AssessPpsRequest(y=values, sizes=sizes)
    if sample_size is None:
        request.total_size = whole
    else:
        request.sample_size = sample_size
    places.add_column("y", table, y)
    places.add_column("sizes", table, size)
    _name_flags(places, "sample_size", "total_size")
    read = warn(dict.fromkeys(table.warnings))
    with connected(server) as client, places.locating():
        response = client.assess_pps(request)
    return PpsResult(response, read, warn(places.describe(response.warnings)))
