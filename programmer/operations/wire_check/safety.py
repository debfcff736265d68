"""What the person must do so that no touch harms the board, and the words for it."""

from typing import NamedTuple

from programmer.lines.miswiring import in_words
from programmer.lines.socket import GND, VCC, Pin, Socket


class FixedEnd(NamedTuple):
    place: str
    ground: str  # for the resistor's other leg
    otherwise: str = ""  # a further line, for those who cannot reach the place


def fixed_end(socket: Socket, line: str) -> FixedEnd | None:
    """Where the jumper goes to be on this line. None if there is no safe place."""
    pin, ground = socket.pin_of(line), socket.place(GND)
    if socket.board.is_level_shifted(line):
        # The shifter's 3.3 V side feels the resistor just as well, and the first touch would then
        # put 5 V on the processor.
        if vss := socket.pin_of(GND):
            ground = f"ground, as at its pin {vss.number}"
        return FixedEnd(f"pin {pin.number} of the socket", ground) if pin else None
    printed = (
        f"\nOn a printed board, that line is on pin {pin.number} of the socket." if pin else ""
    )
    return FixedEnd(socket.place(line), ground, printed)


def preparations(socket: Socket) -> str:
    board = socket.board
    steps = [
        "The socket must be empty. A blank chip, or one that is badly wired, cannot be seen from "
        "here."
    ]
    if board.has("VID_A9"):
        steps.append("Unplug the 12 V supply, and wait five seconds. 12 V would destroy the board.")
    if board.exposes_mcu:
        slips = [
            pair
            for pair in socket.neighbours
            if any(board.is_direct(pin.signal) for pin in pair)
            and any(socket.is_powered(pin.signal) for pin in pair)
        ]
        steps.append(
            f"Move the supply wire from {board.header[VCC]} to {board.header['3V3']}, and leave "
            "no wire on VBUS. On a printed board, move the cap of JP1 to '3V3: wire check only'. "
            "If you do not, a tip on two pins at once "
            f"can put 5 V on the Pico{f', above all at {_pairs(slips)}' * bool(slips)}."
        )
    if shorts := [pair for pair in socket.neighbours if {p.signal for p in pair} == {VCC, GND}]:
        steps.append(f"Never touch {_pairs(shorts)} at once: that shorts the supply.")
    steps.append("Have a loose jumper and a resistor of 330 or 470 ohms at hand.")
    unplug = "To take a chip out or move a wire, quit and unplug the board first."
    return "\n".join(["Before the wire check:", *(f"- {step}" for step in steps), unplug])


def _pairs(pairs: list[tuple[Pin, Pin]]) -> str:
    return "pins " + ", or ".join(in_words(pin.number for pin in pair) for pair in pairs)


def afterwards(socket: Socket, *, passed: bool) -> str:
    """5 V comes back only to wiring that has passed: a wrong wire could lead it to the Pico."""
    lines = ["Take the jumper and the resistor off."]
    if socket.board.exposes_mcu and passed:
        lines.append(
            "Unplug the board. See that the transceiver and the pull-ups have their own wire to "
            f"3V3, which this check cannot tell. Then move the supply wire back to "
            f"{socket.board.header[VCC]}, or the cap of a printed board's JP1 to '5 V: use'. "
            "On 3V3 a chip cannot be trusted to read or write."
        )
    elif socket.board.exposes_mcu:
        lines.append("Leave the supply wire, or the cap of JP1, on 3V3 until every pin is right.")
    return "\n".join(lines)
