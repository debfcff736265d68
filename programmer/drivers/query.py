"""Reading a chip's CFI table."""

import itertools
import struct
from collections.abc import Iterator

from programmer.bits import exchanged
from programmer.bus import Cycles, Delay, Read, Step, Write
from programmer.chips.cfi import is_amd_set, table_length
from programmer.drivers import jedec
from programmer.drivers.base import Layout, MisheardError

CFI_QUERY = 0x98


def read_cfi(bus: Cycles, layout: Layout) -> bytes | None:
    """The query table, a byte for each offset. Never for a part that may be a page-write one."""
    for spread, entry in _entries(layout):
        if table := _query(bus, spread, entry, table_length()):
            length = table_length(table)
            return table if length == len(table) else _query(bus, spread, entry, length)
    return None


def _entries(layout: Layout) -> Iterator[tuple[Layout, list[Step]]]:
    """How the table may lie, and the writes that bring it up."""
    # Some x8 parts are built like an x16 one in byte mode, and keep their table at even addresses.
    for spread in [layout, layout._replace(mode="byte")] if layout.mode == "x8" else [layout]:
        yield spread, [Write(spread.pins(0x55), CFI_QUERY)]
    yield layout, jedec.command(layout, CFI_QUERY)  # SST's way


def _query(bus: Cycles, layout: Layout, entry: list[Step], length: int) -> bytes | None:
    looks = [Read(layout.pins(offset)) for offset in range(length)]
    # Intel's Read Array is FFh. All ones arrive as that through any crossing of data wires.
    leave = [Write(layout.base, code) for code in (jedec.READ_RESET, layout.ones)]
    values = bus.run([*entry, *looks, *leave, Delay(jedec.RESET_US), *looks[0x10:0x30]])
    table = bytes(value & 0xFF for value in values)
    if table[0x10:0x30] == table[length:]:  # just array data
        return None
    if is_amd_set(table):  # the M29W128G ignores the command after FFh
        bus.run([Write(layout.base, jedec.READ_RESET), Delay(jedec.RESET_US)])
    if not _adds_up(table):
        _check_not_scrambled(table, layout)
    return table[:length] if table[0x10:0x13] == b"QRY" else None


def _adds_up(table: bytes) -> bool:
    """Whether it is a query table whose erase regions make the chip's size."""
    fields = struct.unpack_from("<8H", table, 0x2D)
    size = sum((fields[n] + 1) * fields[n + 1] * 256 for n in range(0, 8, 2)[: table[0x2C]])
    return table[0x10:0x13] == b"QRY" and size == 1 << table[0x27]


def _check_not_scrambled(table: bytes, layout: Layout) -> None:
    low = layout.mode == "byte"  # the board's line on the chip's A0
    for one, other in itertools.combinations(range(8), 2):
        straightened = {
            (f"DQ{one}", f"DQ{other}"): (exchanged(byte, one, other) for byte in table),
            (f"A{low + one}", f"A{low + other}"): (
                table[exchanged(n, one, other)] for n in range(256)
            ),
        }
        for pair, straight in straightened.items():
            if _adds_up(bytes(straight)):
                raise MisheardError(
                    f"{pair[0]} and {pair[1]} are crossed, as the chip's CFI table shows",
                    signals=pair,
                )
