"""The rules in force for many states and times at once, in NumPy."""

import numpy as np

from famsched.instance.arrays import Floats, Ints, Mask
from famsched.policy.table.blocks import ENTRY, PackedTable
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keyed import KeyedTable


def actions(tabular: TabularPolicy, counts: Ints, row: Ints, time: Floats) -> tuple[Ints, Floats, Mask]:
    """Each question's chain, target and whether it waits. `counts` is [chain, question]. Chain −1 means no rule."""
    table, lattice = tabular.table, tabular.lattice
    address = np.array(lattice.rows)[row]
    for addresses, count in zip(lattice.addresses, counts, strict=True):
        address += np.array(addresses)[count]
    if isinstance(table, PackedTable):
        return _search(table, *np.divmod(address, table.box_states), time)
    if isinstance(table, KeyedTable):
        return _search_by_key(table, address, time)
    # Rationals cannot be searched in place. Questions crowd into few states, so each state is converted once.
    found, order = np.empty((len(time), 3)), np.argsort(address)
    for alike in np.split(order, np.flatnonzero(np.diff(address[order])) + 1):
        rules = np.array([*table.rules(int(address[alike[0]]), -np.inf), (np.inf, -1, 0, 0)], np.float64)
        found[alike] = rules[rules[:, 0].searchsorted(time[alike]), 1:]
    return found[:, 0].astype(np.int64), found[:, 1], found[:, 2] > 0


def _search(table: PackedTable, box: Ints, state: Ints, time: Floats) -> tuple[Ints, Floats, Mask]:
    """One binary search over all the questions together, in the table's own bytes."""
    for used in np.flatnonzero(np.bincount(box)).tolist():
        table.view(used)  # checks the block
    data = np.frombuffer(table.blocks.buffer, np.uint8)
    floats, words = data.view(np.float64), data.view(np.uint32)
    entries = np.frombuffer(table.blocks.directory, np.uint32).reshape(-1, ENTRY.size // 4).astype(np.int64)
    offset, rules = (entries[:, 0] + (entries[:, 1] << 32))[box], entries[:, 4][box]
    untils, offsets = offset // 8, offset // 4 + 4 * rules
    low, end = words[offsets + state].astype(np.int64), words[offsets + state + 1].astype(np.int64)
    low = in_force(floats, untils + low, untils + end, time) - untils
    codes = data.take(4 * (offsets + table.box_states + 1) + low, mode="clip").astype(np.int64)
    return np.where(low < end, codes >> 1, -1), floats[untils + rules + low], (codes & 1) > 0


def _search_by_key(table: KeyedTable, address: Ints, time: Floats) -> tuple[Ints, Floats, Mask]:
    addresses, places, offsets, until, target, codes = map(np.asarray, (*table.index, *table.columns))
    at = addresses.searchsorted(address).clip(max=len(addresses) - 1)
    first = offsets[places[at]]
    end = np.where(addresses[at] == address, offsets[places[at] + 1], first)
    rule = in_force(until, first, end, time)
    code = codes.take(rule, mode="clip").astype(np.int64)
    return np.where(rule < end, code >> 1, -1), target.take(rule, mode="clip"), (code & 1) > 0


def in_force(until: Floats, low: Ints, high: Ints, time: Floats) -> Ints:
    """For each question, the first rule from `low` to `high` that lasts until its time, or else `high`."""
    for _ in range(int((high - low).max(initial=0)).bit_length()):
        middle = (low + high) >> 1
        beyond = (until.take(middle, mode="clip") < time) & (low < high)
        low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
    return low
