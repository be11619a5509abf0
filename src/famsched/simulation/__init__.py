"""What a policy is worth on a machine that breaks down: four strategies, run through the same random events."""

from famsched.simulation.results import Outcome, Simulation
from famsched.simulation.study import simulate

__all__ = ["Outcome", "Simulation", "simulate"]
