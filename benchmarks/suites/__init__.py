"""Every suite by name, the quick ones first."""

from benchmarks.suites import (
    building,
    clusters,
    hedging,
    limits,
    optima,
    orders,
    reacting,
    regression,
    search,
    starting,
    storing,
)

SUITES = {
    "startup": starting.STARTUP,
    "reading": starting.READING,
    "limits": limits.LIMITS,
    "threads": building.THREADS,
    "pieces": building.PIECES,
    "large": storing.LARGE,
    "cluster": clusters.CLUSTER,
    "simulation": reacting.SIMULATION,
    "late": hedging.LATE,
    "buffers": hedging.BUFFERS,
    "corridors": hedging.CORRIDORS,
    "policy": building.POLICY,
    "replan": reacting.REPLAN,
    "release": regression.RELEASE,
    "books": orders.BOOKS,
    "public": optima.PUBLIC,
    "search": search.SEARCH,
}
