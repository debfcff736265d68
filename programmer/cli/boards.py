"""flashprog boards: which boards there are, and how to wire one."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import click

from programmer.boards import Board, all_boards, board_names, load_board, tables
from programmer.boards.circuit import circuit_for
from programmer.boards.picture import board_picture, chip_picture
from programmer.boards.pinouts import Pinout, label
from programmer.boards.socket import socket_warning
from programmer.boards.wiring import ChipFacts, WireList, describe, doubt, wire_list
from programmer.chips import Chip
from programmer.cli import options
from programmer.cli.session import Session, common_options, pass_session
from programmer.errors import InputError
from programmer.files import data_path


def complete_board(_: click.Context, __: click.Parameter, start: str) -> list[str]:
    return [name for name in board_names() if name.startswith(start)]


@click.command()
@click.argument("name", required=False, shell_complete=complete_board)
@click.option(
    "--package",
    metavar="PACKAGE",
    help="Such as DIP32, PLCC32, TSOP48 or SO44. Default: the part's most common.",
)
@click.option(
    "--bus",
    type=click.Choice(["x8", "x16", "byte"], case_sensitive=False),
    help="How to wire an x8/x16 part. Default: x16 if the board has 16 data lines.",
)
@click.option(
    "--picture", type=options.FILE, metavar="FILE.svg", help="Draw the wiring, for a web browser."
)
@common_options
@pass_session
def boards(
    session: Session, name: str | None, package: str | None, bus: str | None, picture: str | None
) -> None:
    """List the boards, or show how to wire one.

    With --chip, it gives each pin of that part:

    \b
      flashprog boards mega2560 --chip M29F040B --package PLCC32 --picture wiring.svg
    """
    if (package or bus) and not (name and session.chip):
        raise InputError(
            "--package and --bus need a board and a chip: flashprog boards NAME --chip CHIP"
        )
    if name is None:
        if picture is not None:
            raise InputError("--picture needs a board: flashprog boards NAME --picture FILE.svg")
        _list_boards(session)
        return
    board = load_board(name)
    path = None if picture is None else _picture_path(picture)
    session.fields["board"] = _board_fields(board)
    unneeded: list[str] = []
    if chip := session.named:
        if chip.note:
            session.warn(f"{chip.name}: {chip.note}")
        facts = chip_facts(chip)
        wiring = wire_list(board, facts, package, bus)
        if path:
            options.save(path, chip_picture(board, facts, wiring).encode())
        _show_wires(session, board, facts, wiring)
        unneeded = circuit_for(board, wiring.wires).unneeded
    else:
        if path:
            options.save(path, board_picture(board).encode())
        _show_signals(session, board)
    _show_parts(session, board, unneeded, path or data_path("boards", board.name, "wiring.svg"))
    if session.chip and not path:
        session.note("That picture is the board's. For one of this chip, add --picture FILE.svg.")


def _picture_path(file: str) -> Path:
    path = options.check_writable(file)
    if path.suffix.lower() != ".svg":  # which also keeps a slip of the hand off a dump
        raise InputError(f"The picture is SVG, and '{file}' does not end in .svg. Name it so.")
    return path


def _board_fields(board: Board) -> dict[str, object]:
    names = ("name", "title", "mcu", "millivolts", "address_lines", "data_lines")
    return {name: getattr(board, name) for name in names}


def _list_boards(session: Session) -> None:
    known = all_boards()
    session.fields["boards"] = [_board_fields(board) for board in known]
    rows = [
        (b.name, f"{b.volts:g} V", str(b.address_lines), str(b.data_lines), b.title) for b in known
    ]
    _table(session, ("Board", "Chips", "Address", "Data", ""), rows)
    session.note("\nFor a wire list: flashprog boards NAME --chip CHIP")


def _show_signals(session: Session, board: Board) -> None:
    rows = tables.signal_rows(board)
    session.fields["signals"] = [{"signal": signal, "board_pin": pin} for signal, pin in rows]
    session.say(f"{board.name}: {board.title}\n{tables.voltage_warning(board)}\n")
    _table(session, ("Signal", "Board pin"), rows)


def chip_facts(chip: Chip) -> ChipFacts:
    return ChipFacts(**{f.name: getattr(chip, f.name) for f in dataclasses.fields(ChipFacts)})


def pinout_fields(layout: Pinout, chip: ChipFacts) -> dict[str, object]:
    assumed = "pinouts" in chip.assumed
    return {"name": layout.name, "confirmed": not layout.standing(assumed), "assumed": assumed}


def _show_wires(session: Session, board: Board, chip: ChipFacts, wiring: WireList) -> None:
    layout, bus, wires = wiring
    assumed = "pinouts" in chip.assumed
    session.fields |= {
        "chip": {"name": chip.name, "size": chip.size, "bus": bus},
        "pinout": layout and pinout_fields(layout, chip),
        "wires": [wire._asdict() for wire in wires],
    }
    for warning in filter(None, (doubt(chip, layout), socket_warning(board, chip.name, layout))):
        session.warn(warning)
    session.say(f"{describe(chip, wiring)}, on {board.name}")
    session.say(f"{tables.voltage_warning(board)}\n")
    rows = [(w.board_pin or "-", str(w.pin or "?"), w.signal, w.note) for w in wires]
    _table(session, ("Board pin", "Chip pin", "Signal", ""), rows)
    if layout:
        origin = "assumed, not checked for this part. The layout is from" if assumed else "from"
        session.say(f"Pinout {origin}: {layout.source}.")


def _show_parts(session: Session, board: Board, unneeded: list[str], picture: Path) -> None:
    parts = tables.part_rows(board)
    session.fields |= {
        "parts": [dict(zip(("ref", "value", "note"), row, strict=True)) for row in parts],
        "nets": [
            {"net": label(net), "name": tables.net_name(board, net), "pins": pins}
            for net, pins in tables.net_pins(board).items()
        ],
        "notes": board.notes,
        "picture": str(picture),
    }
    nets = tables.net_rows(board)
    for heading, rows in ((("Part", "Value", ""), parts), (("Net", "Joins"), nets)):
        if rows:
            session.say()
            _table(session, heading, rows)
    spare = [f"This chip does not need {', '.join(unneeded)}."] if unneeded else []
    session.say("\n".join(["", *spare, *board.notes, f"Picture: {picture}"]))


def _table(session: Session, heading: tables.Row, rows: Sequence[tables.Row]) -> None:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    for row in (heading, *rows):
        session.say("  ".join(map(str.ljust, row, widths)).rstrip())
