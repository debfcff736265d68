"""The socket as the wire check sees it: what each pin should carry, and where its wire starts.

Signals go by the board's names, as in board.toml: "A7", "WE", "VCC", "GND".
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from programmer.boards import Board
from programmer.boards.board import CHIP, CHIP_SIGNAL
from programmer.boards.pinouts import Pinout, label
from programmer.boards.wiring import ChipFacts, WireList

VCC, GND = "VCC", "GND"
RAILS = frozenset({VCC, GND})

Net = frozenset[str]  # signals that are joined; empty for a pin that gives nothing


@dataclass(frozen=True)
class Pin:
    number: int
    name: str  # as the chip's datasheet has it
    signal: str | None  # None: it takes no wire

    def accepts(self, felt: Net) -> bool:
        """RESET# may be tied high, and RY/BY# may be left open."""
        tied_high = self.signal == "RESET" and felt == {VCC}
        return self.signal in felt or tied_high or (self.signal == "READY" and not felt)


@dataclass(frozen=True)
class Socket:
    board: Board
    chip: ChipFacts
    pinout: Pinout
    pins: tuple[Pin, ...]

    @classmethod
    def of(cls, board: Board, chip: ChipFacts, wires: WireList) -> "Socket":
        assert wires.pinout
        pins = (
            Pin(number, wire.signal, wire.board_signal)
            for number, wire in enumerate(wires.wires, 1)
        )
        tied = (replace(pin, signal=board.tied.get(pin.signal or "", pin.signal)) for pin in pins)
        return cls(board, chip, wires.pinout, tuple(tied))

    @cached_property
    def wired(self) -> tuple[Pin, ...]:
        return tuple(pin for pin in self.pins if pin.signal)

    @cached_property
    def signals(self) -> frozenset[str]:
        return frozenset(pin.signal for pin in self.pins if pin.signal)

    def place(self, signal: str) -> str:
        """Where a signal's wire starts: "D47", "U2 (74HC595) pin 6"."""
        if signal == VCC and self.board.exposes_mcu:  # fed from 3V3 for now: VBUS must stay off it
            return "the socket's supply rail"
        source = self.board.source(signal) or f"the board's {signal}"
        short = source.removeprefix("header ")
        return source if CHIP_SIGNAL.fullmatch(short) else short  # "A0" alone would be a signal

    def name(self, signal: str) -> str:
        """As the drawing has it: in byte mode, the board's A6 is the chip's A5."""
        pin = None if signal in RAILS else self.pin_of(signal)
        return pin.name if pin else label(signal)

    def pin_of(self, signal: str) -> Pin | None:
        return next((pin for pin in self.pins if pin.signal == signal), None)

    @property
    def neighbours(self) -> list[tuple[Pin, Pin]]:
        """The pins that one tip can join. Only a PLCC's go all the way round."""
        pairs = list(zip(self.pins, (*self.pins[1:], self.pins[0]), strict=True))
        if not self.pinout.name.startswith("PLCC"):
            del pairs[-1], pairs[len(self.pins) // 2 - 1]
        return pairs

    def is_powered(self, signal: str | None) -> bool:
        """Whether the board puts the chip's supply voltage on it: VCC, or a register's output."""
        return signal == VCC or (signal in self.board.signals and signal not in self.board.mcu_pins)

    def loaded_from(self, signal: str) -> set[str]:
        """The address lines whose register takes its level from this line."""
        return {
            net.removeprefix(CHIP)
            for part in self.board.parts
            for name, net in part.nets.items()
            if re.fullmatch(r"Q\d", name) and part.nets.get(f"D{name[1:]}") == signal
        }

    @property
    def jumper_lines(self) -> list[str]:
        """Where the jumper's fixed end may go, best first.

        A data line stands the chip's voltage on every board, and the check leaves it an input. So
        do the address lines of a board without registers. Free ones come first, from the top.
        """
        board = self.board
        lines = [f"DQ{line}" for line in range(board.data_lines)]
        if board.sensed_lines == (1 << board.address_lines) - 1:
            lines += [f"A{line}" for line in range(board.address_lines)]
        lines.reverse()
        return sorted(lines, key=lambda line: line in self.signals)
