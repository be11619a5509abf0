"""Addresses for any set of states, however large the lattice round them.

Each task and each setup row has a fixed pseudo-random key (Zobrist's hashing). A node's key is the sum over its
finished tasks, and a state's address adds that of its row. Sums stay below 2^62, so they are plain integers in NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from operator import getitem

from famsched.instance import Instance
from famsched.policy.table.lattice import distinct_rows


@dataclass(frozen=True)
class Keys:
    """It answers as a `Lattice` does."""

    tasks: tuple[int, ...]
    rows: tuple[int, ...]  # for each setup row of the instance; families with equal setups share one
    addresses: tuple[tuple[int, ...], ...]  # [chain][tasks done]

    @classmethod
    def of(cls, instance: Instance) -> "Keys":
        count = len(instance.tasks)
        shift = 2 + (count + 1).bit_length()
        tasks = tuple(_mixed(task + 1) >> shift for task in range(count))
        rows = tuple(_mixed(count + row + 1) >> shift for row in distinct_rows(instance))
        chains = pairwise(instance.chain_offsets)
        return cls(tasks, rows, tuple(tuple(accumulate(tasks[first:end], initial=0)) for first, end in chains))

    def address(self, counts: Sequence[int], row: int) -> int:
        return sum(map(getitem, self.addresses, counts), self.rows[row])


def _mixed(number: int) -> int:
    """Output `number` of SplitMix64 (Steele, Lea and Flood, 2014), from seed 0. Stored policies depend on it."""
    bits = number * 0x9E3779B97F4A7C15 % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31
