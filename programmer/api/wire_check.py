"""The wire check, for the command line: it needs a person, so it is not part of `Flash`."""

import re

from programmer.api.flash import Flash
from programmer.boards import Board, board_names, load_board, pinout
from programmer.boards.wiring import ChipFacts, wire_list
from programmer.errors import InputError, UnsupportedError
from programmer.lines.miswiring import Judgement
from programmer.lines.socket import Socket
from programmer.operations import wire_check


def socket_of(flash: Flash, chip: ChipFacts | None, package: str | None, bus: str | None) -> Socket:
    """With no chip, it is wired for the largest part in the package that the board can address."""
    name = "mega2560" if flash.programmer.board == "sim" else flash.programmer.board
    if name not in board_names():
        raise UnsupportedError(f"The wire check does not know how the board '{name}' is wired.")
    board = load_board(name)
    if chip is None:
        chip, package = _largest_part(board, package or "DIP32"), None
    wires = wire_list(board, chip, package, bus)
    if wires.pinout is None:
        raise InputError(
            f"No pinout of the {chip.name} is on record.\n"
            "Check the wires against its datasheet. If that shows a pinout that other parts have, "
            "name one of those, or give only --package."
        )
    return Socket.of(board, chip, wires)


def _largest_part(board: Board, package: str) -> ChipFacts:
    layout = pinout(package)
    lines = sum(bool(re.fullmatch(r"A\d+", signal)) for signal in layout.pins)
    wide = "DQ15" in layout.pins
    return ChipFacts(
        name=f"{layout.name} part",
        size=1 << min(lines + wide, board.address_lines + (wide and board.data_lines > 8)),
        width="x8/x16" if wide else "x8",
        voltage=(board.volts, board.volts),
        pinouts=(layout.name,),
        ready_pin=True,
        reset_pin=True,
        reset_on_a18=False,
    )


def check_wires(flash: Flash, socket: Socket, guide: wire_check.Guide) -> Judgement:
    return wire_check.check_wires(flash._bus, socket, guide)
