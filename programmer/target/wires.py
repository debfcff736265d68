"""Where a person finds a signal: on the chip, and on the board."""

from collections.abc import Iterable, Mapping, Sequence

from programmer import boards
from programmer.chips import BusMode, Chip
from programmer.errors import with_list
from programmer.protocol import Line

WIRE_CHECK = "'flashprog doctor --wires'"
_CONTROLS = {Line.WE: "WE#", Line.OE: "OE#", Line.CE: "CE#"}


def line_name(line: int) -> str:
    """The signal for a line number of the protocol."""
    if line < Line.DQ0:
        return f"A{line}"
    return f"DQ{line - Line.DQ0}" if line < Line.WE else _CONTROLS[Line(line)]


def listed(signals: Iterable[str]) -> str:
    """'A0-A3, A7, WE#'."""
    runs: list[list[str]] = []
    for signal in signals:
        kind = signal.rstrip("0123456789")
        if runs and kind != signal and runs[-1][-1] == f"{kind}{int(signal[len(kind) :]) - 1}":
            runs[-1].append(signal)
        else:
            runs.append([signal])
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


class Wires:
    """Signals go by the board's names. With no chip known, pins are those of a 32-pin part."""

    def __init__(self, board: str, chip: Chip | None = None, bus: BusMode = "x8") -> None:
        name = "mega2560" if board == "sim" else board  # the simulator's wiring
        self._board = boards.load_board(name) if name in boards.board_names() else None
        self._chip = chip
        self._bus = bus

    def chip_end(self, signal: str) -> str:
        name = boards.chip_signal(signal, self._bus)
        pinouts = self._chip.pinouts if self._chip else ("DIP32",) * (self._bus == "x8")
        pin = boards.chip_pin(pinouts[0], signal, self._bus) if pinouts else None
        if pin is None:
            return f"the chip's {name}"
        notes = [name] if name != signal else []
        if not self._chip:
            notes.append("if DIP32 or PLCC32")
        elif doubt := boards.pinout(pinouts[0]).standing("pinouts" in self._chip.assumed):
            notes.append(f"{pinouts[0]}, pinout {doubt}")
        elif pinouts[0] not in ("DIP32", "PLCC32"):
            notes.append(pinouts[0])
        return f"chip pin {pin}" + (f" ({', '.join(notes)})" if notes else "")

    def board_end(self, signal: str) -> str:
        return (self._board and self._board.pin(signal)) or f"the board's {signal}"

    @property
    def data_is_buffered(self) -> bool:
        """Behind a transceiver, where the board cannot sense a short between two data lines."""
        return bool(self._board and self._board.data_is_buffered)

    @property
    def has_supply_for_wire_check(self) -> bool:
        """Whether the wire check has the user move the chip's supply to 3V3."""
        return bool(self._board and self._board.exposes_mcu)

    def carries_address(self, signal: str) -> bool:
        """A data line that also loads a register: a short to it changes addresses, on any chip."""
        return bool(self._board and signal in self._board.address_carriers)

    def route(self, signal: str) -> str:
        """'chip pin 29 to header A14'."""
        return f"{self.chip_end(signal)} to {self.board_end(signal)}"

    def suspect(self, cause: str, signals: Sequence[str]) -> str:
        """For a cause that may lie in any of these wires."""
        next_step = f"With the chip out, {WIRE_CHECK} tries each wire."
        if len(signals) == 1:
            return f"{cause}: check {self.route(signals[0])}.\n{next_step}"
        return with_list(
            f"{cause}.\n{next_step}" + " Start with these:" * bool(signals),
            *(f"{signal}: {self.route(signal)}" for signal in signals),
        )

    def dead(self, signal: str) -> str:
        return f"{signal} has no effect: check {self.route(signal)}."

    def stuck(self, signal: str, level: int) -> str:
        return f"{signal} is always {'high' if level else 'low'}: check {self.route(signal)}."

    def shorted(self, one: str, other: str) -> str:
        return (
            f"{one} and {other} are shorted together: check {self.route(one)}, "
            f"and {self.route(other)}."
        )

    def crossed(self, one: str, other: str) -> str:
        return (
            f"{one} and {other} are crossed: swap the wires at {self.board_end(one)} and "
            f"{self.board_end(other)}."
        )

    def misplaced(self, carries: Mapping[str, str]) -> list[str]:
        """What to move. `carries` has the wrong signal that is on each of the chip's pins."""
        moves = []
        for pin, signal in carries.items():
            if carries[signal] != pin:
                moves.append(f"{signal} is where {pin} belongs: connect {self.route(pin)}.")
            elif list(carries).index(pin) < list(carries).index(signal):
                moves.append(self.crossed(pin, signal))
        if len(moves) == 1:
            return moves
        return [f"{len(carries)} wires are in each other's places.", *(f"  {m}" for m in moves)]
