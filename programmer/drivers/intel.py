"""Intel's status-register command set, for parts that need no 12 V."""

from collections.abc import Iterable, Sequence

from programmer.bus import (
    Advance,
    Buffer,
    Failure,
    Read,
    Recipe,
    Sending,
    Step,
    Wait,
    Write,
    ignore,
)
from programmer.chips import Block, Chip
from programmer.drivers import buffer
from programmer.drivers.base import Driver, Tick, deadline, wait_long
from programmer.errors import OperationError, WiringError
from programmer.images import Segment
from programmer.protocol import TARGET_ADDRESS, Status, WaitKind

READ_ARRAY = 0xFF
READ_ID = 0x90
READ_STATUS = 0x70
CLEAR_STATUS = 0x50
PROGRAM = 0x40
WRITE_TO_BUFFER = 0xE8
ERASE_SETUP = 0x20
LOCK_SETUP = 0x60
SET_LOCK = 0x01
CONFIRM = 0xD0

READY, SUSPENDED = 0x80, 0x40
ERASE_ERROR, PROGRAM_ERROR, VPP_LOW, LOCKED = 0x20, 0x10, 0x08, 0x02
LOCKED_DOWN = 0x02  # in ID mode
ERRORS = ERASE_ERROR | PROGRAM_ERROR | VPP_LOW | LOCKED
BAD_SEQUENCE = ERASE_ERROR | PROGRAM_ERROR


def has_lock_bits(chip: Chip) -> bool:
    """Ones that last through a power cycle, and that commands set and clear."""
    return chip.commands == "intel" and chip.protection == "verify"


def _cause(status: int) -> str:
    if status & VPP_LOW:
        return "the chip's VPP is too low; tie VPP (or VPEN) to VCC"
    if status & LOCKED:
        return "the block is locked; check that WP# is high"
    return f"the chip reports an error (status {status:02X}h)"


def _is_ready(status: int) -> bool:
    return status & (READY | ERRORS) == READY


def _dropped_load(failure: Failure) -> bool:
    """Only the guard fails on a busy chip."""
    busy, bad_sequence = not failure.found & READY, failure.found & BAD_SEQUENCE == BAD_SEQUENCE
    return failure.status == Status.FAILED and (busy or bad_sequence)


class IntelDriver(Driver):
    def _writes(self, *codes: int, byte_address: int) -> list[Step]:
        return [Write(self.layout.at(byte_address), code) for code in codes]

    def _anywhere(self, *codes: int) -> list[Step]:
        """At the address where the probe's 90h arrived whole, whatever wires may be crossed."""
        return [Write(self.layout.pins(self.layout.unlock[0]), code) for code in codes]

    def _wait(self, max_us: int) -> Wait:
        return Wait(WaitKind.STATUS, READY, ERRORS, deadline(max_us))

    def _unlock(self, blocks: Iterable[Block]) -> list[Step]:
        """Some parts lock every block at power-up. Locks that last are left alone."""
        if self.chip.protection != "volatile":
            return []
        return [s for b in blocks for s in self._writes(LOCK_SETUP, CONFIRM, byte_address=b.start)]

    def _to_read_mode(self) -> list[Step]:
        return self._anywhere(READ_ARRAY)

    def reset(self) -> None:
        # Never after a mere look: with DQ4 or DQ6 open, 50h is the program command.
        self.bus.run(self._anywhere(CLEAR_STATUS, READ_ARRAY))

    def finish_suspended_erase(self) -> Sequence[Block] | None:
        """It also clears the errors of an earlier run."""
        looks = [Read(self.layout.pins(offset)) for offset in (0, 1)]
        steps = [*self._anywhere(READ_STATUS), *looks, *self._to_read_mode(), *looks]
        status, again, *array = (value & 0xFF for value in self.bus.run(steps))
        if status != again or [status, again] == array or not status & READY:
            return None  # 70h did not arrive
        if status & SUSPENDED and self.chip.block_erase:
            self.bus.run(self._anywhere(CONFIRM, READ_STATUS))
            wait_long(self.bus, self.layout.base, self._wait(self.chip.block_erase.max_us), ignore)
        if status & (ERRORS | SUSPENDED):
            self.reset()
        return () if status & SUSPENDED else None

    def words_carried(self) -> set[int]:
        """There are no unlock cycles, so only what ID mode gives counts."""
        return set(self.read_in_id_mode([self.layout.pins(offset) for offset in range(3)]))

    def _to_id_mode(self) -> list[Step]:
        return self._anywhere(READ_ID)

    def protected_blocks(self) -> tuple[int, ...]:
        if self.chip.protection != "volatile":
            return super().protected_blocks()
        flags = self._flags(self.chip.blocks).items()
        return tuple(block.number for block, flag in flags if flag & LOCKED_DOWN and flag & 1)

    def still_protected(self, protected: tuple[int, ...]) -> tuple[int, ...]:
        """A block that is locked down opens if WP# is high."""
        self.bus.run(self._unlock(self.chip.blocks[number] for number in protected))
        return self.protected_blocks()

    def set_lock_bit(self, block: Block) -> None:
        self._change_lock_bits(block, SET_LOCK, f"Locking block {block.number}")

    def clear_lock_bits(self) -> None:
        """Those that last through a power cycle go all at once."""
        self._change_lock_bits(self.chip.blocks[0], CONFIRM, "Clearing the lock bits")

    def _change_lock_bits(self, block: Block, code: int, what: str) -> None:
        assert self.chip.block_erase
        address = self.layout.at(block.start)
        self._check_status_command(address)
        self.bus.run(self._writes(LOCK_SETUP, code, byte_address=block.start))
        status, last = wait_long(
            self.bus, address, self._wait(self.chip.block_erase.max_us), ignore
        )
        self.reset()
        if status == Status.OK:
            return
        if status == Status.TIMEOUT:
            cause = "the chip stayed busy"
        else:
            cause = "its master lock bit is set" if last & LOCKED else _cause(last)
        raise OperationError(f"{what} failed: {cause}.", address=block.start)

    def _check_status_command(self, address: int) -> None:
        """60h is an erase without DQ6, and a program without DQ5. 70h needs both, and is safe."""
        looks = [Read(self.layout.pins(offset)) for offset in (0, 1)]
        steps = [*self._to_id_mode(), Write(address, READ_STATUS), *looks, *self._to_read_mode()]
        first, second = (value & 0xFF for value in self.bus.run(steps))
        if first != second or not _is_ready(first):
            raise WiringError(
                "The chip does not give its status when asked, so no lock command was sent. "
                "Check DQ5 and DQ6.",
                signals=["DQ5", "DQ6"],
            )

    def program(
        self, segments: Sequence[Segment], advance: Advance, sending: Sending = ignore
    ) -> None:
        blocks = {block for s in segments for block in self.chip.blocks_in(s.address, s.end)}
        recipe = Recipe((Write(TARGET_ADDRESS, PROGRAM),), self._wait(self.chip.program.max_us))
        page = None
        try:
            self.bus.run(self._unlock(sorted(blocks)))
            if page := self._buffer_page(segments):
                recipe = self._buffer_recipe(len(page))
            failure = self.bus.program(recipe, self._pieces(segments), advance, sending)
        finally:
            self.bus.run(
                self._leave_load(page) if page else self._anywhere(CLEAR_STATUS, READ_ARRAY)
            )
        if not failure:
            return
        if not page:
            error = self._program_error(failure, segments)
        elif _dropped_load(failure):
            raise buffer.aborted_error(self.chip, self.layout, failure)
        else:
            wrong = buffer.first_wrong(self.bus, self.layout, failure, segments, len(page))
            error = self._program_error(wrong, segments, buffer.longest_us(self.chip))
        if failure.status == Status.FAILED and failure.found & (VPP_LOW | LOCKED):
            error.add(f"Its status says that {_cause(failure.found)}.")
        raise error

    def _buffer_recipe(self, size: int) -> Recipe:
        """28F128J3A datasheet, 4.8. A load has no gaps; ones over zeros are no error here."""
        # The last load's status would pass the guard even if E8h were lost, so it is put away.
        return Recipe(
            (Write(TARGET_ADDRESS, READ_ARRAY), Write(TARGET_ADDRESS, WRITE_TO_BUFFER)),
            self._wait(buffer.longest_us(self.chip)),
            buffer=Buffer(size, CONFIRM, fill=True, guard_mask=READY | ERRORS, guard_value=READY),
        )

    def _leave_load(self, page: range) -> list[Step]:
        """All ones run out any load, fail to confirm it, and then mean Read Array."""
        ones = [Write(page[0], self.layout.ones)] * (len(page) + 2)
        return [*ones, *self._anywhere(CLEAR_STATUS, READ_ARRAY)]

    def _buffer_page(self, segments: Sequence[Segment]) -> range | None:
        """The page of a trial load during which the chip gave its status, and never its array."""
        if not (page := buffer.trial_page(self.bus, self.chip, self.layout, segments)):
            return None
        array = self.bus.run([*self._anywhere(CLEAR_STATUS, READ_ARRAY), *map(Read, page)])
        telling = [Read(at) for at, word in zip(page, array, strict=True) if not _is_ready(word)]
        if not telling:
            return None
        load = [Write(page[0], WRITE_TO_BUFFER), *buffer.trial_load(self.layout, page)]
        steps: list[Step] = [step for cycle in load for step in (cycle, telling[0])]
        return page if all(map(_is_ready, self.bus.run(steps + self._leave_load(page)))) else None

    def erase_some(self, blocks: Sequence[Block], tick: Tick) -> int:
        assert self.chip.block_erase
        block, max_us = blocks[0], self.chip.block_erase.max_us
        address = self.layout.at(block.start)
        erase = self._writes(ERASE_SETUP, CONFIRM, byte_address=block.start)
        (first,) = self.bus.run([*self._unlock([block]), *erase, Read(address)])
        status, last = wait_long(self.bus, address, self._wait(max_us), tick)
        self.reset()
        if status == Status.TIMEOUT:
            cause = f"the chip took longer than its {max_us / 1e6:g} s"
        elif status == Status.FAILED:
            cause = _cause(last)
        elif first & READY:
            cause = "the chip never went busy. Check WE# and the chip's supply"
        else:
            return 1
        raise self._erase_error([block], cause)
