"""A small valid request for each RPC of allocation.proto."""

from overlap_api.v1 import allocation_pb2 as pb


def allocation_requests():
    strata = {
        "units": [30, 20, 9],
        "targets": [{"name": "y", "means": [5, 9, 30], "deviations": [2, 4, 12]}],
        "domains": [{"name": "d", "labels": ["a", "a", "S"]}],
        "costs": [1, 2, 3.5],
        "least": [2, 2, 1],
        "most": [25, 20, 9],
        "limits": [{"target": "y", "cv": 0.08}, {"target": "y", "cv": 0.15, "by": "d"}],
    }
    frame = {
        "strata": [0, 0, 0, 1, 1, 1],
        "targets": [{"name": "y", "values": [4, 5, 6, 20, 25, 35]}],
        "domains": [{"name": "d", "labels": "aabbbb"}],
    }
    clusters = pb.PlanClustersRequest(
        clusters=90,
        cluster_size=20,
        sd_between=1,
        sd_within=4,
        budget=900,
        cluster_cost=10,
        unit_cost=1,
        cluster_correlation=0.5,
        panel_cluster_cost=18,
    )
    units = {"y": [3, 5, 4, 9, 7], "sizes": [2, 3, 4, 5, 6]}
    return [
        ("allocate", pb.AllocateRequest(**strata)),
        ("allocate", pb.AllocateRequest(**strata, budget=40)),
        (
            "allocate",
            pb.AllocateRequest(
                frame=frame, limits=strata["limits"], response_rates=[1, 1], time_limit=30
            ),
        ),
        ("plan_clusters", clusters),
        ("assess_pps", pb.AssessPpsRequest(**units, sample_size=2)),
        ("assess_pps", pb.AssessPpsRequest(**units, total_size=90)),
    ]
