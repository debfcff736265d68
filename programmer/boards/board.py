"""A board as a netlist. boards/README.md describes the same things as TOML."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

CHIP = "chip."  # leads the name of a net that runs from a part to the chip
CHIP_SIGNAL = re.compile(r"A\d+|DQ\d+|WE|OE|CE|RESET|READY")
MARKS = ("high", "low", "open", "pulled")  # what a pin shows by which firmware knows the wiring
_CAPABILITIES = {"RESET": "RESET", "READY": "READY", "VID_A9": "HIGH_VOLTAGE"}  # by signal


@dataclass(frozen=True)
class Part:
    """A logic chip or a transistor."""

    ref: str
    type: str
    what: str
    note: str
    pin_names: tuple[str, ...]  # from pin 1 up
    nets: Mapping[str, str]  # by pin name

    def place(self, pin_name: str) -> str:
        numbers = [str(n) for n, name in enumerate(self.pin_names, 1) if name == pin_name]
        return f"{self.ref} ({self.type}) pin {', '.join(numbers)}"


@dataclass(frozen=True)
class Passive:
    """A resistor or a capacitor."""

    ref: str
    value: str
    between: tuple[str, str]
    note: str


@dataclass(frozen=True)
class LevelShifters:
    """A MOSFET in each of some signals, with a pull-up on either side."""

    type: str
    pull_ups: str
    signals: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Board:
    """A programmer: a microcontroller module, and what lies between it and the chip."""

    name: str
    title: str
    module: str
    mcu: str
    millivolts: int
    usb_ids: frozenset[tuple[int, int]]
    mcu_pins: Mapping[str, str]  # by signal: "PF0", "GP8"
    header: Mapping[str, str]  # by signal or rail: "D41", "GP8 (pin 11)", "5V"
    parts: tuple[Part, ...] = ()
    passives: tuple[Passive, ...] = ()
    notes: tuple[str, ...] = ()
    socket: str = ""  # the pinout that its socket is wired for, if it comes as a printed circuit
    bus: str = ""  # the board whose bus header it is built from, if not its own
    is_default: bool = False  # for its module, in a sketch that names no board
    tied: Mapping[str, str] = field(default_factory=dict)  # the rail, by signal of the chip
    level_shifters: LevelShifters | None = None
    mark: Mapping[str, str] = field(default_factory=dict)  # by MCU pin: one of MARKS

    @cached_property
    def signals(self) -> frozenset[str]:
        """The signals that reach the chip."""
        direct = {
            signal for signal in (*self.mcu_pins, *self.tied) if CHIP_SIGNAL.fullmatch(signal)
        }
        nets = {net for part in self.parts for net in part.nets.values()}
        return frozenset(direct | {net.removeprefix(CHIP) for net in nets if net.startswith(CHIP)})

    @property
    def identifier(self) -> str:
        """The name as C and the firmware's files have it."""
        return self.name.replace("-", "_")

    @property
    def macro(self) -> str:
        """Defined, it makes the sketch build for this board."""
        return f"BOARD_{self.identifier.upper()}"

    @property
    def capabilities(self) -> list[str]:
        """What its firmware announces, by the protocol's names."""
        wired = [name for signal, name in _CAPABILITIES.items() if self.has(signal)]
        return wired + ["BOOTLOADER"] * (self.mcu == "rp2040")

    @property
    def volts(self) -> float:
        return self.millivolts / 1000

    @property
    def address_lines(self) -> int:
        return sum(signal.startswith("A") for signal in self.signals)

    @property
    def data_lines(self) -> int:
        return sum(signal.startswith("DQ") for signal in self.signals)

    @property
    def sensed_lines(self) -> int:
        """A bit for each address line that is a pin of the MCU, which can then read it back."""
        return sum(1 << line for line in range(self.address_lines) if f"A{line}" in self.mcu_pins)

    @property
    def data_is_buffered(self) -> bool:
        """Behind a transceiver, where the board cannot sense a short between two data lines."""
        return "DIR" in self.mcu_pins

    @cached_property
    def address_carriers(self) -> frozenset[str]:
        """The data lines that also load address registers."""
        nets = (part.nets.values() for part in self.parts)
        registers = (pins for pins in nets if any(net.startswith(CHIP + "A") for net in pins))
        return frozenset(net for pins in registers for net in pins if net.startswith("DQ"))

    @property
    def exposes_mcu(self) -> bool:
        """Whether pins of a 3.3 V processor lie on the socket, next to pins at 5 V."""
        direct = any(map(self.is_direct, self.signals))
        return self.mcu == "rp2040" and self.millivolts > 3600 and direct

    def is_direct(self, signal: str | None) -> bool:
        """Whether it is a pin of the processor, with nothing between that and the socket."""
        source = self.source(signal) if signal and signal in self.mcu_pins else None
        return (source or "").startswith("header")

    def is_level_shifted(self, signal: str) -> bool:
        return bool(self.level_shifters and signal in self.level_shifters.signals)

    def has(self, signal: str) -> bool:
        return self.pin(signal) is not None

    def pin(self, signal: str) -> str | None:
        """Where to look for a signal: its `source`, and the header pin that feeds it."""
        signal = signal.removesuffix("#")
        source = self.source(signal)
        if signal in self.header and source != (start := self.start(signal)):
            return f"{source}, from {start}"
        return source

    def source(self, signal: str) -> str | None:
        """Where the chip's wire for a signal starts: "header D41", "U2 (74HC595) pin 6"."""
        for part in self.parts:
            for pin_name, net in part.nets.items():
                if net == CHIP + signal:
                    return part.place(pin_name)
        net = self.tied.get(signal, signal)
        return self.start(net) if net in self.header else None

    def start(self, net: str) -> str:
        """Where a net from the module starts, at the chip's voltage."""
        header = f"header {self.header[net]}"
        return f"the level shifter of {header}" if self.is_level_shifted(net) else header
