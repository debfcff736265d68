"""Finding out what is in the socket, and bringing it to read mode from wherever it was left."""

import logging
from collections.abc import Sequence

from programmer.block_lists import name_blocks
from programmer.chips import Catalogue, Chip, Family
from programmer.drivers import Layout, Polling, driver_for, probe
from programmer.drivers.base import LONG_UNLOCK, MisheardError
from programmer.drivers.id_codes import Answer
from programmer.errors import (
    ChipError,
    UnknownChipError,
    UnsupportedError,
    WrongChipError,
)
from programmer.lines import diagnosis
from programmer.lines.faults import line_count
from programmer.link import RemoteBus
from programmer.operations.identify import aftermath, by_name, cfi_check, part, silence, wiring
from programmer.protocol import Can, Line
from programmer.recovery.snapshot import PAGE, Snapshot
from programmer.target import Target
from programmer.target.fit import check_fits, lookalikes
from programmer.target.memory import Memory
from programmer.target.progress import Reporter
from programmer.target.wires import Wires

log = logging.getLogger(__name__)

Sensed = Sequence[tuple[int, int]]


def identify(
    bus: RemoteBus,
    catalogue: Catalogue,
    named: Family | None,
    polling: Polling,
    *,
    expendable: bool = False,
) -> Target:
    """`expendable`: the user has given up the chip's contents."""
    info, expected = bus.info, named.stand_in if named else None
    if polling == "ready" and Can.READY not in info.capabilities:
        raise UnsupportedError(f"The {info.board} board has no RY/BY# pin: use --poll data.")
    if expected:
        check_fits(expected, info)
    if expected and not expected.has_id:
        return by_name.take_as_named(bus, expected, polling)
    bus.set_word(1)
    memory, wires = Memory(bus, Layout()), Wires(info.board, expected)

    # Reading only, as a bad wire could turn a command into another.
    sensed = bus.sense()
    diagnosis.check_shorts(sensed, diagnosis.lines_in_use(16, 8), wires)
    showed = probe.wait_until_idle(bus, info.address_lines)
    snapshot = Snapshot(memory, _at_risk(expected))
    sensed += diagnosis.shorts_to_registers(bus)
    diagnosis.check_shorts(sensed, diagnosis.lines_in_use(16, 8), wires)
    grounded = sorted({line for line, other in sensed if other == Line.GROUND})
    wiring.check_not_grounded(snapshot.before, grounded, wires)
    if not expendable and (expected is None or expected.commands == "page"):
        wiring.check_readable(snapshot.before, memory, wires)

    asking = probe.Probe(
        snapshot, snapshot.has_stored, catalogue, info.address_lines, info.data_lines
    )
    with Reporter():  # Ctrl-C must not come between a stored write and the saving of its page
        try:
            answer = _ask(asking, expected, showed, memory, snapshot, sensed, wires)
            wires = Wires(info.board, next(iter(answer.chips), expected), answer.layout.mode)
            target = _target(bus, snapshot, catalogue, answer, named, polling, sensed, grounded)
        except ChipError as error:
            bus.set_word(1)
            if isinstance(error, MisheardError):
                error.args = (wires.suspect(str(error), error.signals),)
            if isinstance(error, UnknownChipError):  # it answered, so commands do reach it
                aftermath.restore_stored(snapshot, memory, None)
            else:
                aftermath.save_stored(snapshot, bus.link.port.name, error)
            raise
        if target.chip.commands == "page":
            aftermath.restore_stored(snapshot, memory, target.chip)
        else:
            aftermath.save_spoilt_word(snapshot, target, asking.first_cell)
    if named and expected and not named.pick(answer.signature):
        wrong = part.wrong_chip(target.chip, expected, answer, catalogue, target.wires)
        wrong.answered = (target.chip, answer.signature)
        raise wrong
    if wires.data_is_buffered:
        wiring.check_data_lines(target.driver, target.wires)
    # Its blocks give no data until it is done, and their contents are gone.
    if (blocks := target.driver.finish_suspended_erase()) is not None:
        which = f" of {name_blocks([block.number for block in blocks])}" if blocks else ""
        log.warning("Finished an erase%s that an earlier run had left suspended.", which)
    return target


def _at_risk(expected: Chip | None) -> list[int]:
    """Where the first writes go. For a page-write part that is named, also where a crossing of a
    low address line with a high one would show the rest of that page."""
    addresses = list(LONG_UNLOCK)
    if expected and expected.commands == "page":
        lines = range(PAGE.bit_length() - 1, line_count(expected.size, 1))
        addresses += [addresses[0] ^ 1 << line for line in lines]
    return addresses


def _ask(
    asking: probe.Probe,
    expected: Chip | None,
    showed: int | None,
    memory: Memory,
    snapshot: Snapshot,
    sensed: Sensed,
    wires: Wires,
) -> Answer:
    if answer := asking.find(expected, showed, sensed=not wires.data_is_buffered):
        return answer
    # Any short may be the cause, but byte mode joins A0 and DQ15 on purpose.
    pairs = [pair for pair in sensed if pair != (Line.A0, Line.DQ0 + 15)]
    diagnosis.check_shorts(pairs, diagnosis.lines_in_use(32, 16), wires)
    memory = Memory(memory.bus, Layout(base=asking.readable_base))
    raise silence.explain(memory, wires, expected, snapshot)


def _target(
    bus: RemoteBus,
    snapshot: Snapshot,
    catalogue: Catalogue,
    answer: Answer,
    named: Family | None,
    polling: Polling,
    sensed: Sensed,
    grounded: Sequence[int],
) -> Target:
    member, expected = (named.pick(answer.signature), named.stand_in) if named else (None, None)
    info, layout = bus.info, answer.layout
    bus.set_word(layout.word)
    wires = Wires(info.board, member or next(iter(answer.chips), None), layout.mode)
    diagnosis.check_shorts(sensed, diagnosis.lines_in_use(0, 8 * layout.word), wires)
    wiring.check_high_byte(Memory(bus, layout), wires, answer, grounded)
    answer = cfi_check.narrow(bus, answer, member)
    cycles = snapshot if layout.mode == "x8" else bus
    chip = member or part.choose(bus, cycles, catalogue, answer, expected, wires)
    try:
        check_fits(chip, info, layout.word, lookalikes(chip, catalogue))
    except ChipError as error:
        error.answered = (chip, answer.signature)
        raise
    if chip.reset_on_a18:
        layout = layout._replace(base=probe.A18)
    elif chip.size // layout.word > probe.A18:  # the line is its own, however it was found
        layout = layout._replace(base=0)

    wires, lines = Wires(info.board, chip, layout.mode), line_count(chip.size, layout.word)
    diagnosis.check_shorts(sensed, diagnosis.lines_in_use(lines, 8 * layout.word), wires)
    also = tuple(other.name for other in answer.chips if other.name != chip.name)
    driver = driver_for(bus, chip, layout, polling)
    return Target(chip, answer.signature, also, driver, Memory(bus, layout), wires)


def check_still_there(target: Target) -> None:
    """The chip may have been changed for another since it was identified."""
    if not target.chip.has_id:  # a write begins with a trial, which shows the rest
        by_name.check_wires(target)
        return
    memory, known = target.memory, target.signature
    # An EEPROM in its place would store the question.
    snapshot = Snapshot(memory, LONG_UNLOCK) if memory.layout == Layout() else None
    with Reporter():
        found = probe.read_id(snapshot or memory.bus, target.chip, memory.layout)
        length = len(target.chip.extended_id)
        codes = [(s.manufacturer_id, s.device_id, s.extended_id[:length]) for s in (found, known)]
        if codes[0] != codes[1]:
            stored = snapshot is not None and snapshot.changes() is not None
            error = WrongChipError(
                f"The {target.chip.name} no longer answers: its ID was {known}, and now reads "
                f"{found}.{'' if stored else ' Nothing was changed.'}\nIf the chip is the same, "
                "reseat it. Otherwise call release() before you change chips."
            )
            if snapshot:
                aftermath.save_stored(snapshot, memory.bus.link.port.name, error)
            raise error
    if target.chip.commands == "intel":
        target.driver.to_read_mode()
