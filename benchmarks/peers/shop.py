"""A plain generated problem as the peers see it, and the cost of their plans. Shares no code with famsched."""

import itertools
from typing import NamedTuple

Steps = list[tuple[int, int]]  # a plan: (job, duration) in running order. Waiting never pays, so that says it all.


class Job(NamedTuple):
    family: int
    position: int  # in its family, which must run in this order
    shortest: int
    nominal: int
    speedup_cost: int
    due: int
    weight: int


class Shop:
    """Jobs are numbered family by family. The last row of a setup matrix, all zeros, is the unset machine."""

    def __init__(self, problem: dict) -> None:
        self.jobs: list[Job] = []
        self.chains: list[range] = []
        for number, family in enumerate(problem["families"]):
            members = sorted(
                (job for job in problem["jobs"] if job["family"] == family["name"]), key=lambda j: j["due"]
            )
            speed = family["min_duration"], family["duration"], family["speedup_cost"]
            self.chains.append(range(len(self.jobs), len(self.jobs) + len(members)))
            self.jobs += [Job(number, at, *speed, job["due"], job["tardiness_cost"]) for at, job in enumerate(members)]

        self.unset = len(self.chains)
        numbers = {family["name"]: number for number, family in enumerate(problem["families"])}
        self.setup_time = [[0] * self.unset for _ in range(self.unset + 1)]
        self.setup_cost = [[0] * self.unset for _ in range(self.unset + 1)]
        for setup in problem["setups"]:
            self.setup_time[numbers[setup["from"]]][numbers[setup["to"]]] = setup["time"]
            self.setup_cost[numbers[setup["from"]]][numbers[setup["to"]]] = setup["cost"]

        longest_setup = [max(column) for column in zip(*self.setup_time, strict=True)]
        self.horizon = sum(job.nominal + longest_setup[job.family] for job in self.jobs)

    def window(self, index: int, ceiling: int) -> tuple[int, int]:
        """The earliest and latest end of a job, in a plan that never waits and costs at most `ceiling`."""
        job = self.jobs[index]
        chain = self.chains[job.family]
        latest = self.horizon - (chain[-1] - index) * job.shortest
        for later in range(index, chain.stop):
            affordable = self.jobs[later].due + ceiling // self.jobs[later].weight
            latest = min(latest, affordable - (later - index) * job.shortest)
        return (job.position + 1) * job.shortest, latest

    def successions(self) -> list[tuple[int, int]]:
        """The pairs of jobs of which the second may directly follow the first."""
        return [
            (before, after)
            for before, after in itertools.permutations(range(len(self.jobs)), 2)
            if self.jobs[before].family != self.jobs[after].family or after == before + 1
        ]

    def ends(self, steps: Steps) -> list[int]:
        """When each of the steps ends."""
        families = [self.unset] + [self.jobs[index].family for index, _ in steps]
        setups = (self.setup_time[before][after] for before, after in itertools.pairwise(families))
        return list(itertools.accumulate(setup + duration for setup, (_, duration) in zip(setups, steps, strict=True)))

    def cost(self, steps: Steps) -> int:
        """The cost of a plan. Raises ValueError if it is no plan of this problem."""
        order = [index for index, _ in steps]
        if sorted(order, key=lambda index: self.jobs[index].family) != list(range(len(self.jobs))):
            raise ValueError("a plan must run every job once, and each family in order")
        total, last = 0, self.unset
        for (index, duration), end in zip(steps, self.ends(steps), strict=True):
            job = self.jobs[index]
            if not job.shortest <= duration <= job.nominal:
                raise ValueError(f"job {index} cannot take {duration}")
            total += self.setup_cost[last][job.family] + job.speedup_cost * (job.nominal - duration)
            total += job.weight * max(0, end - job.due)
            last = job.family
        return total
