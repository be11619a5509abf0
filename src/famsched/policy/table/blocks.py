"""The rules of one box as bytes, and looking them up in place. `docs/policies.md` describes the layout."""

import struct
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from mmap import mmap
from typing import TYPE_CHECKING, Any, NamedTuple

from famsched.errors import InputError
from famsched.piecewise import Number
from famsched.timing.rules import Action, Rule

if TYPE_CHECKING:
    from numpy.typing import NDArray

Buffer = bytes | bytearray | mmap
ENTRY = struct.Struct("<QQII")  # of the directory: a block's offset, size, count of rules, and checksum
FAR = 1e60  # an infinite time in a block


class Block(NamedTuple):
    data: bytes
    rules: int
    checksum: int


class BlockView(NamedTuple):
    """A block's arrays. State i has the rules offsets[i] to offsets[i + 1] − 1; a code is 2 × chain + waits."""

    until: "memoryview[float]"
    target: "memoryview[float]"
    offsets: memoryview
    codes: memoryview


def seal(box: int, data: bytes, rules: int) -> Block:
    data += bytes(-len(data) % 8)
    return Block(data, rules, _checksum(box, rules, data))


def pack_block(box: int, offsets: "NDArray[Any]", rules: "NDArray[Any]", codes: "NDArray[Any]") -> Block:
    """`rules` holds rows of (until, target)."""
    parts = rules.T, offsets.astype("<u4"), codes.astype("u1")
    return seal(box, b"".join(part.tobytes() for part in parts), len(codes))


def _checksum(box: int, rules: int, data: bytes | memoryview) -> int:
    # The box and the count are part of it, so that a damaged directory cannot pass one block off as another.
    return zlib.crc32(data, zlib.crc32(struct.pack("<QI", box, rules)))


def damaged(name: str, reason: str) -> InputError:
    return InputError(f"{name} is damaged: {reason}. Restore it from a copy, or build the policy again.")


class Blocks:
    """The blocks in a buffer, each checked when it is read."""

    def __init__(self, buffer: Buffer, directory: bytes | memoryview, name: str) -> None:
        self.buffer = buffer
        self.directory = directory
        self.name = name

    def read(self, box: int) -> tuple[memoryview, int]:
        """A block's bytes, and its count of rules."""
        if not self.buffer:
            raise InputError(f"{self.name} has been closed. Load or build the policy again.")
        offset, size, rules, checksum = ENTRY.unpack_from(self.directory, box * ENTRY.size)
        data = memoryview(self.buffer)[offset : offset + size]
        if _checksum(box, rules, data) != checksum:
            raise damaged(self.name, f"block {box} fails its checksum")
        return data, rules

    def copy(self) -> "Blocks":
        """For another process, which can share neither a mapping nor views of it."""
        return Blocks(bytes(self.buffer), bytes(self.directory), self.name)

    def __len__(self) -> int:
        return len(self.directory) // ENTRY.size

    def verify(self) -> None:
        for box in range(len(self)):
            self.read(box)


class PackedTable:
    """The compiled engine's rules. Lookups need neither NumPy nor Numba, and touch only the blocks that they use."""

    exact = False

    def __init__(self, blocks: Blocks, box_states: int, rule_count: int, piece_count: int) -> None:
        self.blocks = blocks
        self.rule_count = rule_count
        self.piece_count = piece_count
        self.box_states = box_states
        self._views: dict[int, BlockView] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedTable, (self.blocks.copy(), self.box_states, self.rule_count, self.piece_count)

    def close(self) -> None:
        """Drop every reference to the buffer. That unmaps a file, yet lets a lookup on another thread end safely."""
        self.blocks = Blocks(b"", b"", self.blocks.name)
        self._views = {}

    def view(self, box: int) -> BlockView:
        if box not in self._views:
            data, rules = self.blocks.read(box)
            codes = 16 * rules + 4 * (self.box_states + 1)
            if len(data) < codes + rules:
                raise damaged(self.blocks.name, f"block {box} is too short")
            self._views[box] = BlockView(
                data[: 8 * rules].cast("d"),
                data[8 * rules : 16 * rules].cast("d"),
                data[16 * rules : codes].cast("I"),
                data[codes : codes + rules],
            )
        return self._views[box]

    def action(self, address: int, time: Number) -> Action | None:
        box, state = divmod(address, self.box_states)
        until, target, offsets, codes = self._views.get(box) or self.view(box)
        end = offsets[state + 1]
        rule = bisect_left(until, time, offsets[state], end)
        return (codes[rule] >> 1, target[rule], bool(codes[rule] & 1)) if rule < end else None

    def rules(self, address: int, after: Number) -> Iterator[Rule]:
        box, state = divmod(address, self.box_states)
        until, target, offsets, codes = self.view(box)
        end = offsets[state + 1]
        for rule in range(bisect_right(until, after, offsets[state], end), end):
            yield Rule(unfar(until[rule]), codes[rule] >> 1, unfar(target[rule]), bool(codes[rule] & 1))


def unfar(time: float) -> float:
    return time if abs(time) < FAR else time * float("inf")
