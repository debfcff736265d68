"""Dumps: read twice, and looked over for the signs of a bad wire."""

import logging
from collections.abc import Iterator

from programmer.chips import Chip
from programmer.drivers import Layout
from programmer.errors import InputError, UnsupportedError
from programmer.lines import faults
from programmer.lines.diagnosis import slow_lines_named
from programmer.lines.proof import Proof
from programmer.lines.testwords import data_places
from programmer.link import RemoteBus
from programmer.operations.identify.by_name import looks_empty, shows_data
from programmer.plan import Span
from programmer.recovery import pending
from programmer.target import Target
from programmer.target.fit import check_fits
from programmer.target.memory import Memory
from programmer.target.progress import Reporter
from programmer.target.wires import Wires, listed

log = logging.getLogger(__name__)

_VARIED = 12  # different bytes; a mere fill pattern repeats itself too
_VERY_VARIED = 100  # more than text has, in which DQ7 never changes


def dump(memory: Memory, wires: Wires, span: Span, size: int, reporter: Reporter) -> bytes:
    """`size` is how much of the chip may be looked at besides."""
    with slow_lines_named(memory, wires, size):
        (data,) = memory.read([span], reporter)
    if size:  # a slow line may spoil both passes alike, so look for one
        Proof(memory, wires, size).check_lines(data_places(data, span[0], memory.word)[:8])
    for warning in _warnings(data, span[0], memory.word, wires):
        log.warning("%s", warning)
    return data


def dump_chip(target: Target, span: Span, reporter: Reporter, *, alone: bool) -> bytes:
    """`alone` is False while an erase is suspended, when the rest of the chip must not be read."""
    chip = target.chip
    data = dump(target.memory, target.wires, span, chip.size if alone else 0, reporter)
    if not chip.has_id and not shows_data(target):
        log.warning("%s", looks_empty(chip))
    if chip.rewrites_pages:
        pending.warn_of_probes(target)
    return data


def dump_rom(
    bus: RemoteBus, named: Chip | None, offset: int, length: int, word: int, reporter: Reporter
) -> bytes:
    """Dump a chip of which nothing is known, with no write cycle."""
    info = bus.info
    if word not in (1, info.data_lines // 8):
        raise UnsupportedError(f"The {info.board} board has {info.data_lines} data lines.")
    if named:
        check_fits(named, info)
    end, reach = offset + length, word << info.address_lines
    if not 0 <= offset < end <= reach:
        raise InputError(
            f"{length} bytes at {offset:#x} are not within the {reach} "
            f"that the {info.board} board can address."
        )
    bus.set_word(word)
    layout = Layout("x16" if word == 2 else "x8")
    wires = Wires(info.board, named, layout.mode)
    data = dump(Memory(bus, layout), wires, (offset, end), 1 << (end - 1).bit_length(), reporter)
    if len(data) > 1 and data.count(data[0]) == len(data):
        log.warning("Every byte reads %02Xh: the ROM is blank, or makes no contact.", data[0])
    return data


def _warnings(data: bytes, offset: int, word: int, wires: Wires) -> Iterator[str]:
    """Patterns in a dump that a dead line would leave."""
    skip = offset % word
    data, offset = data[skip:], offset + skip
    lanes = [data[lane::word] for lane in range(word)]
    values = [[value for value in range(256) if value in lane] for lane in lanes]
    if len(values[0]) < _VARIED:
        return
    idle, bit = [], word
    while (start := -offset % (2 * bit)) + 2 * bit <= len(data):
        if faults.first_difference(data[start:], bit) is None:
            idle.append(faults.address_line(bit, word))
        bit *= 2
    if idle:
        verdict = wires.dead(idle[0]) if len(idle) == 1 else f"{listed(idle)} have no effect."
        yield f"The dump repeats itself. Unless the chip holds mirrored data, {verdict}"
    for lane, seen in enumerate(values):
        for line, level in faults.stuck_data(seen, 8) if len(seen) > _VERY_VARIED else ():
            stuck = wires.stuck(f"DQ{8 * lane + line}", level)
            yield f"One bit never changes in the dump. Unless the data is like that, {stuck}"
