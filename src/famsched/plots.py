"""Charts, one function each. Each draws on `ax`, or on a new figure of pyplot's, and returns the axes."""

from famsched.views.comparisons import late_start, simulation
from famsched.views.functions import duration_costs, optimal_cost, optimal_duration
from famsched.views.gantt import gantt
from famsched.views.graph import state_graph
from famsched.views.states import cost_to_go, strategy

__all__ = [
    "cost_to_go",
    "duration_costs",
    "gantt",
    "late_start",
    "optimal_cost",
    "optimal_duration",
    "simulation",
    "state_graph",
    "strategy",
]
