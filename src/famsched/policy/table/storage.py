"""The policy file: a header that holds the problem, blocks of rules, a directory of them, and a trailer.

A policy in memory is the same, less the header, in a buffer. `docs/policies.md` describes the layout.
"""

import hashlib
import json
import mmap
import os
import struct
import zlib
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from famsched.errors import InputError
from famsched.instance import Instance
from famsched.instance.outliers import first_ahead
from famsched.model.problem import Part, Problem, as_part, ranked_by_due_alone
from famsched.policy.table.blocks import ENTRY, Block, Blocks, Buffer, PackedTable, damaged, seal
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.exact import ExactTable
from famsched.policy.table.expected import ExpectedPolicy
from famsched.policy.table.keyed import ARRAYS, Expectation, KeyedTable
from famsched.policy.table.keys import Keys
from famsched.policy.table.lattice import Lattice
from famsched.runtime.atomic import PathLike, atomic_write

MAGIC = b"famsched policy\n"
VERSION = 3

_PREAMBLE = struct.Struct("<16sIIQ")  # magic, version, the header's size and checksum
_TRAILER = struct.Struct("<QQQQ")  # the file's size, the directory's offset, the counts of rules and of pieces
_CHECKSUM = struct.Struct("<Q")
_CHECKED_AT_ONCE = 2**20  # a larger file is checked block by block as it is used, so that it opens in constant time
_READ_WHOLE = 2**22


def header(
    instance: Instance,
    lattice: Lattice | Keys,
    *,
    exact: bool,
    corridor: bool = False,
    expectation: Expectation | None = None,
) -> bytes:
    """The bytes before the first block, in the oldest format that can hold the policy."""
    keyed = isinstance(lattice, Keys)
    fields: dict[str, Any] = {"problem": instance.problem.to_dict(), "exact": exact}
    if isinstance(lattice, Keys):
        fields |= {"corridor": corridor, "expectation": expectation and expectation._asdict()}
    else:
        fields["sides"] = lattice.sides
    fields["fingerprint"] = _fingerprint(instance, lattice)
    problem, origin = instance.problem, instance.units.origin
    as_in_format_1 = (
        not keyed
        and fields["problem"].get("version", 1) == 1
        and not problem.part
        and ranked_by_due_alone(problem).queues == problem.queues
        and origin == _origin_in_format_1(problem)
        and instance.scale == float(instance.work)
    )
    if not as_in_format_1:
        fields |= {"deadlines_rank": problem.deadlines_rank, "origin": str(origin), "scale": instance.scale}
    if part := problem.part:
        fields["part"] = part._asdict() | {"makespan_from": str(part.makespan_from)}
    text = json.dumps(fields, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    return _PREAMBLE.pack(MAGIC, 1 if as_in_format_1 else 3 if keyed else 2, len(text), zlib.crc32(text)) + text


def _origin_in_format_1(problem: Problem) -> Fraction:
    return first_ahead(problem.dates, problem.clock.number(problem.start))


def _fingerprint(instance: Instance, lattice: Lattice | Keys) -> str:
    """What the rules take for granted about the instance, which is worked out again on opening."""
    units = instance.units
    facts = [
        *(units.origin, units.tick, units.cost),
        *(task.job for task in instance.tasks),
        *instance.chain_offsets,
        *lattice.rows,
        *(edge for stop in instance.calendar.stops for edge in stop),
    ]
    return hashlib.sha256(",".join(map(str, facts)).encode()).hexdigest()[:16]


class BlockWriter:
    """Appends blocks, in any order, after a header of `size` bytes that has been written already."""

    def __init__(self, write: Callable[[bytes], object], size: int, boxes: int) -> None:
        self._write = write
        self.size = size
        self.directory = bytearray(boxes * ENTRY.size)
        self.rules = self.pieces = 0

    def add(self, box: int, block: Block, pieces: int) -> None:
        self._write(block.data)
        ENTRY.pack_into(self.directory, box * ENTRY.size, self.size, len(block.data), block.rules, block.checksum)
        self.size += len(block.data)
        self.rules += block.rules
        self.pieces += pieces

    def finish(self) -> None:
        size = self.size + len(self.directory) + _TRAILER.size + _CHECKSUM.size
        trailer = _TRAILER.pack(size, self.size, self.rules, self.pieces)
        self._write(bytes(self.directory) + trailer + _CHECKSUM.pack(zlib.crc32(trailer)))


def is_policy(path: PathLike) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def map_file(path: PathLike) -> Buffer:
    """The file's bytes. Only a large file is really mapped, since it must then stay as it is until it is closed."""
    try:
        with open(path, "rb") as file:
            if (size := os.fstat(file.fileno()).st_size) <= _READ_WHOLE:
                return file.read(size)
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(f"Cannot read {os.fspath(path)}: {error.strerror or error}. Check the name.") from None


def read_header(buffer: Buffer, name: str) -> tuple[Problem, dict[str, Any]]:
    if not buffer or not MAGIC.startswith(buffer[: len(MAGIC)]):
        raise InputError(f"{name} is not a famsched policy. Build one with: famsched policy PROBLEM -o POLICY")
    if len(buffer) < _PREAMBLE.size:
        raise damaged(name, "it is cut short")
    _, version, size, checksum = _PREAMBLE.unpack_from(buffer)
    if version > VERSION:
        raise InputError(
            f"{name} is in policy format {version}, newer than this famsched reads ({VERSION}). Upgrade famsched."
        )
    text = buffer[_PREAMBLE.size : _PREAMBLE.size + size]
    if len(text) < size:
        raise damaged(name, "it is cut short")
    if version < 1 or zlib.crc32(text) != checksum:
        raise damaged(name, "its header fails its checksum")
    try:
        fields = json.loads(text)
        problem = Problem.from_dict(fields["problem"], warn=False)
        if part := fields.get("part"):
            names = tuple(map(str, part["unordered"]))
            problem = as_part(problem, Part(part["line"], Fraction(part["makespan_from"]), names))
        return problem if version > 1 and fields["deadlines_rank"] else ranked_by_due_alone(problem), fields
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise damaged(name, "its header holds no problem") from None


def load(path: PathLike) -> TabularPolicy:
    buffer, name = map_file(path), os.fspath(path)
    problem, fields = read_header(buffer, name)
    instance, lattice = _layout(problem, fields, name)
    policy: TabularPolicy
    table: PackedTable | KeyedTable
    if isinstance(lattice, Keys):
        table, corridor = keyed_table(buffer, name), bool(fields["corridor"])
        if expectation := _expectation(fields, name):
            policy = ExpectedPolicy(instance, lattice, table, expectation, corridor=corridor)
        else:
            policy = TabularPolicy(instance, lattice, table, corridor=True)
    elif fields.get("exact"):
        data, _ = _blocks(buffer, 1, name)[0].read(0)
        try:
            return TabularPolicy(instance, lattice, ExactTable.unpack(bytes(data)))
        except (ValueError, TypeError, AttributeError, ZeroDivisionError, RecursionError):
            raise damaged(name, "its rules cannot be read") from None
    else:
        table = packed_table(buffer, lattice, name)
        policy = TabularPolicy(instance, lattice, table)
    if len(buffer) <= _CHECKED_AT_ONCE:
        table.blocks.verify()
    return policy


def save(path: PathLike, policy: TabularPolicy) -> None:
    table = cast(PackedTable | KeyedTable | ExactTable, policy.table)
    start = header(
        policy.instance, policy.lattice, exact=table.exact, corridor=policy.corridor, expectation=policy.expectation
    )
    with atomic_write(path) as file:
        file.write(start)
        writer = BlockWriter(file.write, len(start), 1 if isinstance(table, ExactTable) else len(table.blocks))
        if isinstance(table, ExactTable):
            writer.add(0, table.pack(), 0)
        else:
            for box in range(len(table.blocks)):
                data, rules = table.blocks.read(box)
                writer.add(box, seal(box, bytes(data), rules), 0)
            writer.rules, writer.pieces = table.rule_count, table.piece_count
        writer.finish()


def packed_table(buffer: Buffer, lattice: Lattice, name: str) -> PackedTable:
    blocks, rules, pieces = _blocks(buffer, lattice.box_count, name)
    return PackedTable(blocks, lattice.box_states, rules, pieces)


def keyed_table(buffer: Buffer, name: str) -> KeyedTable:
    return KeyedTable(*_blocks(buffer, len(ARRAYS), name))


def _expectation(fields: dict[str, Any], name: str) -> Expectation | None:
    try:
        given = fields["expectation"]
        return given and Expectation(**{key: value and float(value) for key, value in given.items()})
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        raise damaged(name, "its header does not describe its disturbances") from None


def _layout(problem: Problem, fields: dict[str, Any], name: str) -> tuple[Instance, Lattice | Keys]:
    try:
        origin = Fraction(fields["origin"]) if "origin" in fields else _origin_in_format_1(problem)
        scale = float(fields["scale"]) if "scale" in fields else None
    except (ValueError, TypeError, ArithmeticError):
        raise damaged(name, "its header does not describe its clock") from None
    instance = Instance.of(problem, all_time=True, origin=origin)
    instance = replace(instance, scale=float(instance.work) if scale is None else scale)
    lattice = Keys.of(instance) if "corridor" in fields else _lattice(instance, fields.get("sides"), name)
    if fields.get("fingerprint") != _fingerprint(instance, lattice):
        raise InputError(
            f"{name} was built for another calendar than its problem now gives; its time zone may have changed. "
            f"Build it again with: famsched policy {name} -o NEW_POLICY"
            + " (and the options that it was built with)"
            * isinstance(lattice, Keys)
        )
    return instance, lattice


def _lattice(instance: Instance, sides: object, name: str) -> Lattice:
    default = Lattice.of(instance)
    if (
        not isinstance(sides, list)
        or len(sides) != len(default.sides)
        or not all(type(s) is int and s > 0 for s in sides)
    ):
        raise damaged(name, "its header does not describe its blocks")
    return replace(default, sides=tuple(sides))


def _blocks(buffer: Buffer, count: int, name: str) -> tuple[Blocks, int, int]:
    """With the counts of rules and of pieces."""
    end = len(buffer) - _CHECKSUM.size
    trailer = buffer[max(end - _TRAILER.size, 0) : end]
    if len(trailer) < _TRAILER.size or (zlib.crc32(trailer),) != _CHECKSUM.unpack_from(buffer, end):
        raise damaged(name, "it is cut short, or its end is changed")
    size, directory, rules, pieces = _TRAILER.unpack(trailer)
    if size != len(buffer) or directory + count * ENTRY.size + _TRAILER.size != end:
        raise damaged(name, "its size is not the one that it states")
    return Blocks(buffer, memoryview(buffer)[directory : end - _TRAILER.size], name), rules, pieces
