"""What every driver offers, and the parts of it that no command set changes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from programmer.block_lists import name_blocks
from programmer.bus import (
    Advance,
    Bus,
    Cycles,
    Delay,
    Failure,
    Pins,
    Poll,
    Read,
    Sending,
    Step,
    Wait,
    ignore,
    outcome,
)
from programmer.chips import Block, BusMode, Chip
from programmer.errors import EraseError, ProgramError, WiringError
from programmer.images import Segment
from programmer.protocol import Aux, Status

Polling = Literal["data", "toggle", "ready"]

# Told how many microseconds more a wait has lasted.
Tick = Callable[[int], None]

NOT_HEARD = "The command may have reached it through crossed wires: run 'flashprog doctor --wires'."

_SLICE_US = 100_000  # a long wait is many short ones, so that a dead link shows within seconds
_MARGIN = 1.25  # on the datasheet's longest time

# Low for 500 ns at least, and in read mode 10 us after it fell (M29F800A datasheet, Table 17).
# AMD's own parts take 20 us if they were busy.
_RESET: list[Step] = [Pins(Aux.RESET), Delay(1), Pins(Aux(0)), Delay(20)]


class MisheardError(WiringError):
    """A command or its answer did not arrive as it was sent. `signals` are the likely lines."""


LONG_UNLOCK = (0x5555, 0x2AAA)  # 555h and 2AAh are its low bits, so it suits most parts
SHORT_UNLOCK = (0x555, 0x2AA)  # for those that compare A11 or more with these


class Layout(NamedTuple):
    """How a chip sits on the board's bus."""

    mode: BusMode = "x8"
    base: int = 0  # address lines that must stay high
    unlock: tuple[int, int] = LONG_UNLOCK  # the addresses that it answered, counted from its A0

    @property
    def word(self) -> int:
        """Bytes in one bus cycle."""
        return 2 if self.mode == "x16" else 1

    @property
    def ones(self) -> int:
        """An erased word."""
        return (1 << 8 * self.word) - 1

    def at(self, byte_address: int) -> int:
        """The bus address of a byte of the array."""
        return self.base | byte_address // self.word

    def byte_address(self, bus_address: int) -> int:
        return (bus_address & ~self.base) * self.word

    def pins(self, address: int) -> int:
        """The bus address that puts `address` on the chip's A0 and up."""
        return self.base | address << (self.mode == "byte")


def wait_long(bus: Cycles, address: int, wait: Wait, tick: Tick) -> tuple[Status, int]:
    """Wait for an erased word or a ready status. Returns how it ended, and the last DQ0-DQ7."""
    left = wait.timeout_us
    while True:
        us = min(left, _SLICE_US)
        (polled,) = bus.run([Poll(address, 0xFF, wait._replace(timeout_us=us))])
        left -= us
        if outcome(polled) != Status.TIMEOUT or not left:
            return outcome(polled), polled & 0xFF
        tick(us)


def deadline(max_us: int) -> int:
    return int(max_us * _MARGIN)


class Driver(ABC):
    """Drives one chip. Addresses count bytes. Between calls the chip is in read mode."""

    def __init__(
        self, bus: Bus, chip: Chip, layout: Layout, polling: Polling, *, unprotect: bool = False
    ) -> None:
        self.unprotect = unprotect  # RP at V_ID for each program and erase; only on AMD parts
        self.in_place_of_dq2: int | None = None  # the data line that toggled so in an erase
        self.bus = bus
        self.chip = chip
        self.layout = layout
        self.polling = polling

    def unprotecting(self) -> "Driver":
        """A driver for the same chip that can change its protected blocks too."""
        return type(self)(self.bus, self.chip, self.layout, self.polling, unprotect=True)

    @abstractmethod
    def _to_read_mode(self) -> list[Step]: ...

    @abstractmethod
    def _to_id_mode(self) -> list[Step]: ...

    @abstractmethod
    def program(
        self, segments: Sequence[Segment], advance: Advance, sending: Sending = ignore
    ) -> None:
        """Program whole words, or whole pages. Raises ProgramError."""

    @abstractmethod
    def erase_some(self, blocks: Sequence[Block], tick: Tick) -> int:
        """Erase the first block and as many more as one command takes; return how many."""

    def erase_chip(self, tick: Tick) -> None:
        """Erase every block that is not protected. Only for a chip with a `chip_erase` time."""
        raise NotImplementedError

    def reset(self) -> None:
        """Return an idle chip to read mode, and clear its errors."""
        self.bus.run(self._to_read_mode())

    def to_read_mode(self) -> None:
        """After a look, which leaves no errors."""
        self.bus.run(self._to_read_mode())

    def read_in_id_mode(self, addresses: Sequence[int]) -> list[int]:
        """Read these bus addresses in ID mode."""
        return self.bus.run([*self._to_id_mode(), *map(Read, addresses), *self._to_read_mode()])

    def finish_suspended_erase(self) -> Sequence[Block] | None:
        """For a chip just found. None if it has none; else the blocks, if it can tell them."""
        return None

    def pulse_reset(self) -> None:
        self.bus.run(_RESET)

    def feels_reset(self) -> bool:
        """Whether a pulse on RESET# takes an idle chip out of ID mode."""
        looks: list[Step] = [Read(self.layout.pins(offset)) for offset in range(8)]
        before, after = self.bus.run([*self._to_id_mode(), *looks]), self.bus.run(_RESET + looks)
        self.reset()
        return before != after

    def lines_decoded(self, lines: Sequence[int]) -> list[int]:
        """Those of the address lines, given as bits, that a command is seen to depend on."""
        return []

    def words_carried(self) -> set[int]:
        """What DQ0-DQ7 are known to have carried for the chip to give its ID."""
        return {0xAA, 0x55} if self.chip.has_id else set()

    def data_lines_ignored(self) -> list[int]:
        """The data lines on which a wrong bit fails to spoil a command, as if overruled."""
        return []

    def still_protected(self, protected: tuple[int, ...]) -> tuple[int, ...]:
        """Before a change: those of the protected blocks that no command can open."""
        return protected

    def protected_blocks(self) -> tuple[int, ...]:
        chip, layout = self.chip, self.layout
        if chip.protection == "verify":
            found = self._flags(chip.blocks)
            self._check_flags({self._flag_address(block): found[block] for block in found}, [1])
            return tuple(block.number for block, flag in found.items() if flag & 1)
        if chip.protection == "lockout":
            places = [layout.at(area.address) for area in chip.lockouts]
            flags = self.read_in_id_mode(places)
            unused = range(LONG_UNLOCK[0].bit_length(), (chip.size // layout.word - 1).bit_length())
            self._check_flags(dict(zip(places, flags, strict=True)), unused)
            return tuple(
                block.number
                for area, flag in zip(chip.lockouts, flags, strict=True)
                for block in chip.blocks_in(area.start, area.start + area.size)
                if flag & 1
            )
        return ()

    def _check_flags(self, flags: Mapping[int, int], lines: Iterable[int]) -> None:
        """If one of these address lines is dead, the ID comes again, and reads as "protected"."""
        maker, device = self.chip.manufacturer_id & 0xFF, self.chip.device_id & 0xFF
        place = next((at for at, flag in flags.items() if flag & 0xFF == maker), None)
        if place is None or maker == 1 or not maker & 1:  # AMD's code is a true flag too
            return
        shift = self.layout.mode == "byte"
        if self.read_in_id_mode([place ^ 1 << shift])[0] & 0xFF == device:
            raise MisheardError(
                "The chip gives its ID in place of its blocks' protection",
                signals=[f"A{line + shift}" for line in lines],
            )

    def _flag_address(self, block: Block) -> int:
        """In ID mode: A1 high, and A0 and A6 low (BM29F040 datasheet, Table 5)."""
        layout = self.layout
        return layout.at(block.start) | layout.pins(2)

    def _flags(self, blocks: Sequence[Block]) -> dict[Block, int]:
        flags = self.read_in_id_mode([self._flag_address(block) for block in blocks])
        return dict(zip(blocks, flags, strict=True))

    def _pieces(self, segments: Sequence[Segment]) -> list[tuple[int, bytes]]:
        return [(self.layout.at(address), data) for address, data in segments]

    def _program_error(
        self, failure: Failure, segments: Sequence[Segment], max_us: int = 0
    ) -> ProgramError:
        """Call it with the chip back in read mode. `max_us` is a load's time, if one failed."""
        max_us = max_us or self.chip.program.max_us
        address, word = self.layout.byte_address(failure.address), self.layout.word
        start, data = next(s for s in segments if s.address <= address < s.end)
        expected = int.from_bytes(data[address - start :][:word], "little")
        found = self.bus.run([Read(failure.address)])[0] & self.layout.ones
        cause = {
            Status.FAILED: "the chip reports an error",
            Status.TIMEOUT: f"the chip took longer than its {max_us} us",
        }.get(failure.status, "it reads back wrong")
        advice = "Check the chip's supply; if it fails here again, the chip is worn out."
        if found == self.layout.ones and not segments[0].data[
            : address - segments[0].address
        ].strip(b"\xff"):
            advice = f"{NOT_HEARD} If they are right, check the chip's supply; it may be worn out."
        return ProgramError(
            f"Programming failed at {address:#x}, in block {self.chip.block_at(address).number}: "
            f"{cause} (wrote {expected:0{2 * word}X}h, found {found:0{2 * word}X}h).\n{advice}",
            address=address,
            expected=expected,
            found=found,
        )

    def _erase_error(self, blocks: Sequence[Block], cause: str) -> EraseError:
        numbers = [block.number for block in blocks]
        return EraseError(
            f"Erasing {name_blocks(numbers)} failed: {cause}.",
            blocks=numbers,
            address=blocks[0].start,
        )
