"""Which part has given this ID."""

from collections.abc import Mapping
from dataclasses import replace

from programmer.bus import Cycles, Delay, Read
from programmer.chips import Catalogue, Chip, common_ground, maker_name, template_entry
from programmer.chips.cfi import chip_from_cfi, parse_cfi
from programmer.drivers import jedec
from programmer.drivers.base import MisheardError
from programmer.drivers.id_codes import Answer
from programmer.drivers.query import read_cfi
from programmer.errors import (
    ChipError,
    UnknownChipError,
    WiringError,
    WrongChipError,
    with_list,
)
from programmer.lines import diagnosis, signs
from programmer.lines.signs import Pair
from programmer.link import RemoteBus
from programmer.target.memory import Memory
from programmer.target.wires import WIRE_CHECK, Wires


def choose(
    bus: RemoteBus,
    cycles: Cycles,
    catalogue: Catalogue,
    answer: Answer,
    expected: Chip | None,
    wires: Wires,
) -> Chip:
    """`cycles` is the bus, for a chip that may store what it is sent."""
    if answer.signature.manufacturer_id == answer.signature.device_id:  # as if A0 were dead
        _check_a0_in_place(cycles, catalogue, answer, wires)
        fault = _wiring_fault(bus, answer, wires)
        if fault and "A0" in fault.signals:
            raise fault
    return (
        common_ground(answer.chips)
        if answer.chips
        else _unknown(bus, cycles, catalogue, answer, expected, wires)
    )


def _check_a0_in_place(cycles: Cycles, catalogue: Catalogue, answer: Answer, wires: Wires) -> None:
    """With A0 crossed or shorted, the device's code is at another address."""
    layout, lines = answer.layout, range(2, 15, 2)  # an odd one would have spoilt the command
    if layout.mode == "byte" or any(chip.commands == "intel" for chip in answer.chips):
        return
    enter, leave = (
        [*jedec.command(layout, code), Delay(jedec.ID_PAUSE_US)]
        for code in (jedec.AUTOSELECT, jedec.READ_RESET)
    )
    looks = [Read(layout.base | 1 << line) for line in lines]
    # The command arrived at that address, so no short is in play there.
    *codes, device = cycles.run([*enter, *looks, Read(layout.pins(layout.unlock[0])), *leave])
    others = {
        n: c & layout.ones for n, c in zip(lines, codes, strict=True) if c != answer.maker_word
    }
    for line, code in others.items():
        if chips := catalogue.matching(replace(answer.signature, device_id=code)):
            raise WiringError(
                f"{wires.crossed('A0', f'A{line}')}\nThe {chips[0].name}'s device code shows at "
                f"address {1 << line:#x}, in place of 1.",
                signals=["A0", f"A{line}"],
            )
    if answer.chips and (device ^ answer.maker_word) & layout.ones:
        raise MisheardError(
            "A0 is shorted to another address line, or crossed with one", signals=["A0"]
        )


def _crossed_id(answer: Answer, found: Mapping[Pair, Chip], wires: Wires) -> WiringError:
    (pair, chip), *more = found.items()
    return WiringError(
        with_list(
            f"The chip's ID, {_id_text(answer)}, is the {chip.name}'s with {pair[0]} and {pair[1]} "
            f"exchanged.\nIf that is the part, {wires.crossed(*pair)}"
            + " Or it may be:"
            * bool(more),
            *(f"a {chip.name}, with {one} and {other} crossed" for (one, other), chip in more[:3]),
        ),
        signals=pair,
    )


def wrong_chip(
    chip: Chip, expected: Chip, answer: Answer, catalogue: Catalogue, wires: Wires
) -> ChipError:
    if meant := _of(signs.crossed_id(answer.signature, catalogue), expected):
        return _crossed_id(answer, meant, wires)
    way_on = f"use --chip {chip.name}, or" if answer.chips else "just"
    return WrongChipError(
        f"The chip answers as {chip.maker} {chip.name} (ID {_id_text(answer)}), not as "
        f"{expected.name}.\nParts are sometimes relabelled; to go on with this one, {way_on} "
        "leave --chip out."
    )


def _of(found: Mapping[Pair, Chip], expected: Chip) -> dict[Pair, Chip]:
    codes = (expected.manufacturer_id, expected.device_id)
    return {p: expected for p, c in found.items() if (c.manufacturer_id, c.device_id) == codes}


def _id_text(answer: Answer) -> str:
    return f"{answer.signature.manufacturer_id:02X} {answer.signature.device_id:02X}"


def _unknown(
    bus: RemoteBus,
    cycles: Cycles,
    catalogue: Catalogue,
    answer: Answer,
    expected: Chip | None,
    wires: Wires,
) -> Chip:
    """A part that is not in the catalogue: drive it by its CFI table, or say what is known."""
    signature = answer.signature
    if signature.bus == "x8" and (wide := catalogue.matching(replace(signature, bus="byte"))):
        raise WiringError(
            f"The chip answers as {wide[0].name} in word mode, but DQ8-DQ15 do not reach the "
            "board. Tie its BYTE# pin low and wire it for byte mode: see "
            f"'flashprog boards {bus.info.board} --chip {wide[0].name} --bus byte'.",
            signals=["BYTE#"],
        )
    # The query is a lone write, which a page-write part might store.
    maker_id = signature.manufacturer_id
    kin = {chip.commands for chip in catalogue if chip.has_id and chip.manufacturer_id == maker_id}
    safe = signature.bus != "x8" or ("page" not in kin and (answer.takes_lone_writes or bool(kin)))
    refusal, crossed = None, signs.crossed_id(signature, catalogue)
    if safe and (table := read_cfi(cycles, answer.layout)):
        try:
            chip = chip_from_cfi(parse_cfi(table, signature), signature)
        except UnknownChipError as error:
            refusal = error
        else:
            # The table lies on DQ0-DQ7, so it stays whole through a crossing of the others.
            high = {pair: twin for pair, twin in crossed.items() if int(pair[0][2:]) >= 8}
            if twins := {pair: twin for pair, twin in high.items() if twin.size == chip.size}:
                raise _crossed_id(answer, twins, wires)
            return chip

    if fault := _wiring_fault(bus, answer, wires):
        raise fault
    maker = maker_name(signature.manufacturer_id)
    if meant := (expected and _of(crossed, expected)) or (not maker and crossed):
        raise _crossed_id(answer, meant, wires)
    # Byte mode is told by each code coming twice, as it also does without A0.
    a0 = f"if it is not wired for byte mode, A0 is dead or crossed: check {wires.board_end('A0')}"
    raise UnknownChipError(
        with_list(
            f"The chip's ID, {_id_text(answer)} ({maker or 'maker unknown'}, {signature.bus}), is "
            f"not in the catalogue. {refusal or ''}".rstrip()
            + "\nHold it against the ID in the chip's datasheet:",
            *(
                f"if it is a {chip.name}, {wires.crossed(*pair)}".rstrip(".")
                for pair, chip in list(crossed.items())[:3]
            ),
            *[a0] * (signature.bus == "byte"),
            f"if they differ{' otherwise' * bool(crossed)}, a wire is bad: run {WIRE_CHECK}",
            "if they agree, 'flashprog id --template' prints an entry to fill in, for --chip-file",
        ),
        template=template_entry(signature),
    )


def _wiring_fault(bus: RemoteBus, answer: Answer, wires: Wires) -> WiringError | None:
    """A fault that the chip's contents show, and that could have changed its ID."""
    size = answer.layout.word << min(bus.info.address_lines, 22)
    seen = diagnosis.examine(Memory(bus, answer.layout), wires, size)
    if fault := seen.address_fault(size_known=False) or seen.data_fault():
        fault.args = (f"The chip's ID, {_id_text(answer)}, may be false. {fault}",)
    return fault
