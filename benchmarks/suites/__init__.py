"""Every suite by name, the quick ones first."""

from benchmarks.suites import building, clusters, optima, reacting, search, starting, storing

SUITES = {
    "startup": starting.STARTUP,
    "reading": starting.READING,
    "threads": building.THREADS,
    "pieces": building.PIECES,
    "large": storing.LARGE,
    "cluster": clusters.CLUSTER,
    "simulation": reacting.SIMULATION,
    "policy": building.POLICY,
    "replan": reacting.REPLAN,
    "public": optima.PUBLIC,
    "search": search.SEARCH,
}
