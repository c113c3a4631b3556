"""The steps of a redesign around the choice of PSUs. See docs/redesign.md."""

from overlap_solvers.redesign.clustering import Clustering, ClusterOptions, Target, cluster_psus
from overlap_solvers.redesign.components import basic_psu_components
from overlap_solvers.redesign.intervals import Intervals, stratum_intervals, within_psu_interval
from overlap_solvers.redesign.rotation import (
    RotatingCluster,
    Schedule,
    draw_schedule,
    form_clusters,
    small_psu_cutoff,
)
from overlap_solvers.redesign.unduplication import HousingSurvey, select_housing_units

__all__ = [
    "ClusterOptions",
    "Clustering",
    "HousingSurvey",
    "Intervals",
    "RotatingCluster",
    "Schedule",
    "Target",
    "basic_psu_components",
    "cluster_psus",
    "draw_schedule",
    "form_clusters",
    "select_housing_units",
    "small_psu_cutoff",
    "stratum_intervals",
    "within_psu_interval",
]
