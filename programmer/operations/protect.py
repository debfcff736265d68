"""Deciding whether V_ID may be used, and changing block protection with it or by lock bits."""

import logging
from collections.abc import Sequence
from typing import Literal

from programmer.block_lists import name_blocks
from programmer.chips import Block, BusMode, Chip
from programmer.drivers import high_voltage
from programmer.drivers.intel import IntelDriver, has_lock_bits
from programmer.errors import InputError, OperationError, UnsupportedError, WiringError
from programmer.protocol import Can
from programmer.protocol.hello import ProgrammerInfo
from programmer.target import Target
from programmer.target.fit import high_voltage_board
from programmer.target.progress import Reporter

log = logging.getLogger(__name__)

Technique = Literal["programmer", "in-system"]

_WHAT = {
    "signature": "reading the signature with V_ID on A9",
    "temporary_unprotect": "temporary unprotection with V_ID on RP",
    "programmer": "changing protection by the programmer technique",
    "in_system": "changing protection by the in-system technique",
}


def permit(
    procedure: str, chip: Chip, info: ProgrammerInfo, bus: BusMode, *, experimental: bool = False
) -> None:
    """Raise unless this part is on record as taking this procedure, and the board can give it."""
    what = _WHAT[procedure]
    found = getattr(chip.high_voltage, procedure)
    if found is None:
        raise UnsupportedError(
            f"No source is on record for {what} on the {chip.name}, so it is refused. "
            f"{chip.high_voltage.note}".strip()
        )
    if Can.HIGH_VOLTAGE not in info.capabilities:
        board = high_voltage_board(chip)
        advice = (
            f"See 'flashprog boards {board}'."
            if board
            else "No board with this chip's supply has them."
        )
        raise UnsupportedError(
            f"The {info.board} board has no 12 V switches, which {what} needs. " + advice
        )
    if bus == "byte" and procedure in ("signature", "programmer"):
        raise UnsupportedError(
            "In byte mode the board's A9 switch leads to the chip's A8, which 12 V would destroy. "
            "Wire the chip for x16."
        )
    if not found.confirmed and not experimental:
        raise UnsupportedError(
            f"The steps for {what} on the {chip.name} rest on a sibling part ({found.source}). "
            "They could harm the chip. Back it up, and add --experimental to go ahead."
        )
    if not found.confirmed:
        log.warning("Experimental: the steps for %s rest on a sibling part's documents.", what)


def read_signature(target: Target) -> tuple[int, int]:
    bus, signature = target.memory.bus, target.signature
    permit("signature", target.chip, bus.info, signature.bus)
    maker, device = (code & target.memory.layout.ones for code in high_voltage.read_signature(bus))
    if (maker, device) != (signature.manufacturer_id, signature.device_id):
        raise WiringError(
            f"With V_ID on A9 the chip reads {maker:02X} {device:02X}, which is not its ID. Check "
            f"that the 12 V supply is on, and {target.wires.route('A9')}.",
            signals=["A9"],
        )
    return maker, device


def _technique(
    target: Target, technique: Technique | None, experimental: bool
) -> high_voltage.Technique:
    chip, layout, bus = target.chip, target.memory.layout, target.memory.bus
    if technique is None:  # V_ID on one pin is the gentler way
        technique = "in-system" if chip.high_voltage.in_system else "programmer"
    if technique not in ("programmer", "in-system"):
        raise InputError(f"The technique is 'programmer' or 'in-system', not {technique!r}.")
    permit(technique.replace("-", "_"), chip, bus.info, layout.mode, experimental=experimental)
    if technique == "in-system":
        return high_voltage.InSystemTechnique(bus, layout)
    return high_voltage.ProgrammerTechnique(bus, layout)


def _lock_bits(target: Target, technique: Technique | None) -> IntelDriver | None:
    """The driver, if commands alone change this part's protection."""
    driver = target.driver
    suits = has_lock_bits(target.chip) and technique is None
    return driver if suits and isinstance(driver, IntelDriver) else None


def protect(
    target: Target,
    blocks: Sequence[Block],
    technique: Technique | None,
    experimental: bool,
    reporter: Reporter,
) -> tuple[int, ...]:
    way = _lock_bits(target, technique) or _technique(target, technique, experimental)
    before = set(target.protected_blocks())
    due = [block for block in blocks if block.number not in before]
    if isinstance(way, IntelDriver):
        for block in due:
            way.set_lock_bit(block)
    else:
        _protect(way, due, reporter)
    return _confirm(target, before | {block.number for block in blocks})


def unprotect(
    target: Target, technique: Technique | None, experimental: bool, reporter: Reporter
) -> None:
    way = _lock_bits(target, technique) or _technique(target, technique, experimental)
    blocks, before = target.chip.blocks, target.protected_blocks()
    if not before:
        return
    if isinstance(way, IntelDriver):
        way.clear_lock_bits()
        _confirm(target, set())
        return
    # The pulse would over-erase the protection cell of a block that is not protected.
    _protect(way, [block for block in blocks if block.number not in before], reporter)
    _confirm(target, {block.number for block in blocks})
    # No safe point in between: the procedure must not be broken off (M29W017D, Appendix C).
    reporter.start("unprotect", target.chip.size)
    way.unprotect(blocks, lambda block: reporter.show(block.end))
    _confirm(target, set())


def _protect(way: high_voltage.Technique, blocks: Sequence[Block], reporter: Reporter) -> None:
    reporter.start("protect", sum(block.size for block in blocks))
    way.protect(blocks, lambda block: reporter.show(sum(b.size for b in blocks if b <= block)))


def _confirm(target: Target, wanted: set[int]) -> tuple[int, ...]:
    """Ask again in the ordinary way: with the 12 V supply off, the verify reads array data."""
    protected = target.protected_blocks()
    if wrong := sorted(wanted ^ set(protected)):
        suspect = "that the 12 V supply is on, and within 11.5 to 12.5 V"
        if has_lock_bits(target.chip):
            suspect = "the address lines"
        raise OperationError(
            f"The protection of {name_blocks(wrong)} is not what it should now be. Check {suspect}."
        )
    return protected
