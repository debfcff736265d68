"""`flashprog doctor --wires`: the screen, the keys and the result."""

import os
import sys
import textwrap
from collections.abc import Mapping

import click

from programmer.api.wire_check import check_wires, socket_of
from programmer.boards.pinouts import label
from programmer.boards.wiring import doubt
from programmer.cli.boards import chip_facts, pinout_fields
from programmer.cli.keyboard import END, ReadKey, keyboard
from programmer.cli.package_drawing import Mark, draw
from programmer.cli.session import Session, print_err
from programmer.errors import InputError, WiringError
from programmer.lines.miswiring import Judgement, in_order
from programmer.lines.socket import Net, Pin, Socket
from programmer.operations.wire_check import Key, Prompt, afterwards

_KEYS: dict[str, Key] = {
    **dict.fromkeys("\r\n", "go"),
    " ": "pass",
    **dict.fromkeys("b\b\x7f", "back"),
    **dict.fromkeys(("q", END), "quit"),
}
_KEY_NAMES: dict[Key, str] = {"go": "Enter", "pass": "Space", "back": "B", "quit": "Q"}
_WIDEST = 100


class Screen:
    """Each prompt takes the last one's place, on standard error."""

    def __init__(self, socket: Socket, read_key: ReadKey) -> None:
        self._socket = socket
        self._read_key = read_key
        self._height = 0  # of what is on the screen
        self._pin: Pin | None = None
        self.was_used = False

    def key(self, seconds: float) -> Key | None:
        return _KEYS.get(self._read_key(seconds).lower())

    def show(self, prompt: Prompt) -> None:
        size = os.get_terminal_size(sys.stderr.fileno())
        width = min(size.columns or 80, _WIDEST) - 1
        keys = "   ".join(f"{_KEY_NAMES[key]}: {does}" for key, does in prompt.keys.items())
        rows = [
            row
            for line in (*prompt.text.splitlines(), keys)
            for row in textwrap.wrap(line, width, subsequent_indent="  " * line.startswith("- "))
        ]
        if prompt.pin and prompt.felt is not None:
            marks: dict[Pin, Mark] = {**_marks(prompt.felt), prompt.pin: "next"}
            room = max(1, (size.lines or 24) - len(rows) - 2)
            rows = [*draw(self._socket, marks, room), "", *rows]
        self.put(rows, prompt.pin)

    def put(self, rows: list[str], pin: Pin | None = None) -> None:
        """It rings when a pin is done with, as the eyes are on the socket."""
        bell = "\a" if self._pin not in (None, pin) else ""
        up = f"\x1b[{self._height}A" if self._height else ""
        click.echo(f"{bell}\r{up}\x1b[J" + "".join(f"{row}\n" for row in rows), err=True, nl=False)
        self._height, self._pin, self.was_used = len(rows), pin, True


def _marks(felt: Mapping[Pin, Net]) -> dict[Pin, Mark]:
    return {
        pin: "silent" if not net else "ok" if len(net) == 1 and pin.accepts(net) else "fault"
        for pin, net in felt.items()
    }


def run(session: Session, package: str | None, bus: str | None) -> None:
    chip = chip_facts(named) if (named := session.named) else None
    if not (sys.stdin.isatty() and sys.stderr.isatty()):
        raise InputError(
            "The wire check needs a terminal, to draw on and to take keys from.\n"
            "Run it with no pipe on its standard input or standard error."
        )
    with session.connect(identify=False, roms=True) as flash:
        socket = socket_of(flash, chip, package, bus)
        _introduce(session, socket, chip.name if chip else None)
        with keyboard() as read_key:
            screen, passed = Screen(socket, read_key), False
            try:
                judgement = check_wires(flash, socket, screen)
                passed = not judgement.mistakes and {*judgement.verdicts.values()} == {"ok"}
                faults: dict[Pin, Mark] = {
                    pin: "fault" for pin, said in judgement.verdicts.items() if said == "fault"
                }
                marks = _marks(judgement.carried) | faults
                screen.put([*draw(socket, marks, sys.maxsize), ""] if marks else [])
            finally:
                if screen.was_used:
                    print_err(afterwards(socket, passed=passed))
    _conclude(session, socket, judgement)


def _introduce(session: Session, socket: Socket, chip: str | None) -> None:
    layout = socket.pinout
    session.fields["pinout"] = pinout_fields(layout, socket.chip)
    part = chip or "the largest part"
    session.note(f"Wire check of {socket.board.name}, for {part} in {layout.name}, from above.")
    if not chip:
        session.note("For another part or package, give --chip and --package.")
    if warning := doubt(socket.chip, layout):
        session.warn(warning)


def _conclude(session: Session, socket: Socket, judgement: Judgement) -> None:
    carried, mistakes = judgement.carried, judgement.mistakes
    session.fields |= {
        "pins": [
            {
                "pin": pin.number,
                "name": pin.name,
                "expected": label(str(pin.signal)),
                "found": in_order(carried[pin]) if pin in carried else None,
                "verdict": verdict,
            }
            for pin, verdict in judgement.verdicts.items()
        ],
        "mistakes": [mistake._asdict() for mistake in mistakes],
        "notes": judgement.notes,
    }
    if mistakes:
        lines = [mistake.message for mistake in mistakes]
        if len(lines) > 1:
            lines = [f"The wiring has {len(lines)} mistakes.", *(f"  {line}" for line in lines)]
        lines += [*judgement.notes, "Unplug the board to move wires, and then check again."]
        signals = dict.fromkeys(signal for mistake in mistakes for signal in mistake.signals)
        raise WiringError("\n".join(lines), signals=signals)
    if "unproved" in judgement.verdicts.values():
        raise KeyboardInterrupt(*judgement.notes)
    unwired = len(socket.pins) - len(socket.wired)
    others = f" The other {unwired} take none, and were not checked." if unwired else ""
    proviso = ", if that pinout is the chip's" * bool(doubt(socket.chip, socket.pinout))
    verdict = f"All {len(socket.wired)} pins have the right wire{proviso}.{others}"
    session.say("\n".join([verdict, *judgement.notes]))
