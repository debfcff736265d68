"""Why nothing answers the ID command."""

from dataclasses import replace

from programmer.chips import Chip
from programmer.errors import ChipError, NoChipError, WiringError, with_list
from programmer.lines.diagnosis import examine
from programmer.recovery.snapshot import Snapshot
from programmer.target.memory import Memory
from programmer.target.wires import WIRE_CHECK, Wires

_UNLOCK = "one of A0-A14 or DQ0-DQ7 is bad, or two are crossed"
_MOST_CODES = 5  # different bytes that ID mode shows


def explain(memory: Memory, wires: Wires, expected: Chip | None, snapshot: Snapshot) -> ChipError:
    size = expected.size if expected and expected.width == "x8" else None
    reach = memory.layout.base or 1 << min(memory.bus.info.address_lines, 22)
    seen, pages = examine(memory, wires, size or reach), snapshot.before.segments
    before = set().union(*(page.data for page in pages))
    # A spoilt command may have hidden the array: with DQ3 high, 90h is the CFI query.
    ever = replace(seen, words=seen.words | before)
    if error := seen.address_fault(size_known=bool(size)) or ever.data_fault():
        error.args = (f"The chip can be read but gives no ID. {error}",)
        return error
    now = set().union(*memory.read_once([(page.address, page.end) for page in pages]))
    if 1 < len(now) <= _MOST_CODES < len(before) // 2 and not snapshot.has_stored():
        return WiringError(
            "The chip took the ID command, and will not leave that mode.\n"
            f"Unplug the board, take the chip out, and run {WIRE_CHECK}."
        )
    if len(seen.words) > 1:
        return _takes_no_commands(memory, wires, expected)
    return _no_chip(wires, expected, seen.words.pop())


def _low_supply(wires: Wires) -> list[str]:
    return ["the supply is still on 3V3, from the wire check"] * wires.has_supply_for_wire_check


def _takes_no_commands(memory: Memory, wires: Wires, expected: Chip | None) -> WiringError:
    first = " ".join(f"{value:02X}" for value in memory.peek([0, 1]).values())
    no_id = [
        "it is a 28C EEPROM, which has no ID: name it with --chip",
        "it is a ROM or an EPROM: dump it with 'flashprog read --no-probe --length N FILE'",
    ]
    return WiringError(
        with_list(
            "The chip can be read but takes no commands: WE# does not reach it, or another "
            f"wire spoils them. In place of an ID it gives its own first bytes, {first}.\n"
            f"Take the chip out, and run {WIRE_CHECK}. The likely causes:",
            *_low_supply(wires),
            f"WE# is open: check {wires.route('WE#')}",
            _UNLOCK,
            *([] if expected else no_id),
        ),
        signals=["WE#"],
    )


def _no_chip(wires: Wires, expected: Chip | None, word: int) -> NoChipError:
    some, straps = "" if expected else ", if it has that pin,", []
    if expected and expected.reset_on_a18:
        straps.append(f"RESET# is not held high: check {wires.route('A18')}")
    elif not expected or expected.reset_pin:
        straps.append(f"RESET#{some} is not held high")
    if not expected or expected.width == "x8/x16":
        straps.append(f"BYTE#{some} is loose: tie it high for x16, low for byte mode")
    return NoChipError(
        with_list(
            f"No chip answers: every address reads {word:02X}h.\n"
            f"If a chip is in the socket, take it out and run {WIRE_CHECK}. The likely causes:",
            "the chip is the wrong way round, or has no supply",
            *_low_supply(wires),
            f"CE# does not arrive: check {wires.route('CE#')}",
            f"OE# does not arrive: check {wires.route('OE#')}",
            *straps,
            f"the chip is blank, and WE# or {_UNLOCK}; for a slow wire, try --settle 10",
        )
    )
