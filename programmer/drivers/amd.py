"""The AMD command set, as in the M29F040B datasheet, Table 5 (commands) and Table 7 (status)."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from typing import Literal

from programmer.bus import (
    Advance,
    Buffer,
    Delay,
    Failure,
    Poll,
    Read,
    Recipe,
    Sending,
    Step,
    Wait,
    Write,
    ignore,
    outcome,
)
from programmer.chips import Block
from programmer.drivers import buffer, high_voltage
from programmer.drivers.base import Tick, deadline
from programmer.drivers.jedec import (
    AUTOSELECT,
    DQ6,
    DQ7,
    PROGRAM,
    READ_RESET,
    RESET_US,
    JedecDriver,
    unlock,
)
from programmer.images import Segment
from programmer.protocol import TARGET_ADDRESS, Status, WaitKind

log = logging.getLogger(__name__)

DQ5, DQ3, DQ2, DQ1 = 0x20, 0x08, 0x04, 0x02

BYPASS = 0x20
BYPASS_RESET = (0x90, 0x00)
WRITE_TO_BUFFER, PROGRAM_BUFFER = 0x25, 0x29  # S29GL-P datasheet, Table 12.1
SUSPEND = 0xB0
RESUME = 0x30

_STATUS_VALID_US = 4  # until then a MirrorBit part may still give old data (tPOLL, from memory)
_BANK_UNIT = 0x10000  # bytes; no bank starts within one of these

EraseState = Literal["erasing", "suspended", "done", "failed"]


def _aborted(first: int, second: int) -> bool:
    """Whether two looks show an aborted load."""
    return bool((first ^ second) & DQ6) and second & (DQ5 | DQ1) == DQ1


def _clipped(segments: Sequence[Segment], start: int, end: int) -> list[Segment]:
    return [
        Segment(max(s.address, start), s.data[max(0, start - s.address) : end - s.address])
        for s in segments
        if s.end > start and s.address < end
    ]


class AmdDriver(JedecDriver):
    error_bit = DQ5
    window_us = 200  # most parts wait 50 or 80 us for more blocks, whatever their entries say
    suspended = False
    _lacks_bypass = False

    def _to_read_mode(self) -> list[Step]:
        return [Write(self.layout.base, READ_RESET), Delay(RESET_US)]

    def _in_bank(self, code: int, byte_address: int) -> list[Step]:
        """A command whose third cycle is at (BA)555h (Am29DL32xG datasheet, Table 14)."""
        cycles = unlock(self.layout)
        bank = self.layout.at(byte_address - byte_address % _BANK_UNIT)
        return [*cycles, Write(bank | cycles[0].address, code)]

    def _flags(self, blocks: Sequence[Block]) -> dict[Block, int]:
        if not self.chip.banked:
            return super()._flags(blocks)
        steps: list[Step] = []
        for block in blocks:
            look = Read(self._flag_address(block))
            steps += [*self._in_bank(AUTOSELECT, block.start), look, *self._to_read_mode()]
        return dict(zip(blocks, self.bus.run(steps), strict=True))

    def _leave_bypass(self, byte_address: int) -> list[Step]:
        """Read/Reset clears an error but does not leave bypass. The exit may lead to ID mode."""
        leave = [Write(self.layout.at(byte_address), code) for code in BYPASS_RESET]
        return [*self._to_read_mode(), *leave, *self._to_read_mode()]

    @contextlib.contextmanager
    def _unprotected(self) -> Iterator[None]:
        with high_voltage.on_rp(self.bus) if self.unprotect else contextlib.nullcontext():
            yield

    def program(
        self, segments: Sequence[Segment], advance: Advance, sending: Sending = ignore
    ) -> None:
        if page := self._buffer_page(segments):
            # Some parts want a load's addresses in a row (the S29GL-S and Micron's, from memory),
            # and a one over a zero may fail (S29GL-N datasheet, page 52).
            cut = buffer.cut_at_data(self.bus, self.layout, segments, len(page))
            if buffer.saves_time(self.chip, self.layout, cut, len(page)):
                self._program_buffers(len(page), cut, advance, sending)
                return
        bypass = self.chip.bypass and not self._lacks_bypass and not self.suspended
        if bypass:
            with self._unprotected():
                failure = self._program_in_bypass(segments, advance, sending)
            if failure is None:
                return
            # Either the word is bad, and fails again, or an older part shares the ID.
            log.debug("Unlock bypass did not take; going on with the four-cycle program.")
            segments = _clipped(segments, self.layout.byte_address(failure.address), self.chip.size)
        with self._unprotected():
            super().program(segments, advance, sending)
        self._lacks_bypass |= bypass

    def _program_in_bypass(
        self, segments: Sequence[Segment], advance: Advance, sending: Sending
    ) -> Failure | None:
        recipe = Recipe((Write(TARGET_ADDRESS, PROGRAM),), self._wait(self.chip.program.max_us))
        reach = _BANK_UNIT if self.chip.banked else self.chip.size
        for start in range(0, self.chip.size, reach):
            if not (pieces := self._pieces(_clipped(segments, start, start + reach))):
                continue
            try:
                self.bus.run(self._in_bank(BYPASS, start))
                if failure := self.bus.program(recipe, pieces, advance, sending):
                    return failure
            finally:
                self.bus.run(self._leave_bypass(start))
        return None

    def _start_load(self, address: int) -> list[Write]:
        return [*unlock(self.layout), Write(address, WRITE_TO_BUFFER)]

    def _leave_load(self) -> list[Step]:
        """The Write-to-Buffer-Abort Reset, twice: in mid-load, the first only causes the abort."""
        return [*self._command(READ_RESET, READ_RESET), Delay(RESET_US)]

    def _buffer_page(self, segments: Sequence[Segment]) -> range | None:
        """The page of a trial load that the chip took, and aborted only for want of its 29h."""
        # After an abort the rest of a load is ignored, unless it holds the abort reset. Words in
        # one page cannot, except on a part that unlocks at any address.
        if self.suspended or not self.chip.unlock_lines:
            return None
        if not (page := buffer.trial_page(self.bus, self.chip, self.layout, segments)):
            return None
        looks = [Read(page[-1])] * 2
        load = [*self._start_load(page[0]), *buffer.trial_load(self.layout, page)]
        steps = [*load, *looks, Write(page[0], READ_RESET), *looks, *self._leave_load()]
        values = self.bus.run(steps)
        return page if not _aborted(*values[:2]) and _aborted(*values[2:]) else None

    def _program_buffers(
        self, size: int, segments: Sequence[Segment], advance: Advance, sending: Sending
    ) -> None:
        max_us = buffer.longest_us(self.chip)
        recipe = Recipe(
            tuple(self._start_load(TARGET_ADDRESS)),
            self._wait(max_us)._replace(error=DQ5 | DQ1),
            buffer=Buffer(size, PROGRAM_BUFFER, fill=True, pause_us=_STATUS_VALID_US),
        )
        try:
            with self._unprotected():
                failure = self.bus.program(recipe, self._pieces(segments), advance, sending)
            if failure and _aborted(*self.bus.run([Read(failure.address)] * 2)):
                raise buffer.aborted_error(self.chip, self.layout, failure)
        finally:
            self.bus.run(self._leave_load())
        if failure:
            failure = buffer.first_wrong(self.bus, self.layout, failure, segments, size)
            raise self._program_error(failure, segments, max_us)

    def erase_some(self, blocks: Sequence[Block], tick: Tick) -> int:
        with self._unprotected():
            return super().erase_some(blocks, tick)

    def erase_chip(self, tick: Tick) -> None:
        with self._unprotected():
            super().erase_chip(tick)

    def _protected_now(self) -> tuple[int, ...]:
        return () if self.unprotect else self.protected_blocks()

    def start_erase(self, blocks: Sequence[Block]) -> int:
        # More blocks can join only within microseconds, so they go in the same batch.
        room = self.bus.gapless_reads - 2 if self.chip.erase_window_us else 1
        steps = self._block_erase(blocks[0])
        look = Read(self.layout.at(blocks[0].start))  # a bank that came too late gives no status
        for block in blocks[1 : max(1, room)]:
            steps += [Write(self.layout.at(block.start), self.chip.erase_code), look]
        taken = 1
        for status in self._start(steps, blocks[:1]):
            if status & DQ3:  # the window had closed, perhaps before this block's turn
                break
            taken += 1
        return taken

    def await_erase(self, blocks: Sequence[Block], max_us: int, tick: Tick) -> None:
        ((a, b, c, d),) = self._looks(blocks[:1], 4)
        toggling = (a ^ b) & (b ^ c) & (c ^ d) & 0xFF ^ DQ6  # older parts have no DQ2 at all
        if toggling.bit_count() == 1 and not toggling & (DQ6 | DQ2):
            self.in_place_of_dq2 = toggling.bit_length() - 1
        super().await_erase(blocks, max_us, tick)

    def _looks(self, blocks: Sequence[Block], count: int) -> list[list[int]]:
        """`count` reads in a row from each block."""
        values = self.bus.run([Read(self.layout.at(b.start)) for b in blocks for _ in range(count)])
        return [values[n : n + count] for n in range(0, len(values), count)]

    def _faulty(self, blocks: Sequence[Block]) -> Sequence[Block]:
        looks = self._looks(blocks, 2)
        return [b for b, (x, y) in zip(blocks, looks, strict=True) if (x ^ y) & DQ2] or blocks

    def erase_state(self, block: Block) -> EraseState:
        """What the erase of this block is doing: DQ6 toggles while it runs, DQ2 until it ends."""
        (looks,) = self._looks([block], 3)
        # An erase that ends between two looks changes the bits once, not twice.
        toggling = (looks[0] ^ looks[1]) & (looks[1] ^ looks[2])
        if toggling & DQ6:
            return "failed" if looks[0] & looks[1] & DQ5 else "erasing"
        return "suspended" if toggling & DQ2 else "done"

    def finish_suspended_erase(self) -> Sequence[Block] | None:
        if self.chip.suspend == "none" or not self.chip.block_erase:
            return None
        # DQ6 tells nothing: the BM29F040's stops only outside these blocks.
        blocks = [
            block
            for block, (a, b, c) in zip(
                self.chip.blocks, self._looks(self.chip.blocks, 3), strict=True
            )
            if a & b & c & DQ7 and (a ^ b) & (b ^ c) & DQ2
        ]
        if not blocks:
            return None
        self.resume(blocks[0])
        self.await_erase(blocks, self.chip.block_erase.max_us * len(blocks), ignore)
        return blocks

    def suspend(self, blocks: Sequence[Block]) -> bool:
        """Ask the erase of these blocks to pause. False if it goes on."""
        # The BM29F040 shows the pause only in a block that is not being erased; but another
        # bank shows nothing.
        others = (block for block in self.chip.blocks if block not in blocks)
        watched = blocks[0] if self.chip.banked else next(others, blocks[0])
        wait = Wait(WaitKind.TOGGLE, DQ6, DQ5, deadline(self.chip.suspend_us))
        poll = Poll(self.layout.at(watched.start), 0, wait)
        (polled,) = self.bus.run([Write(self.layout.at(blocks[0].start), SUSPEND), poll])
        self.suspended = outcome(polled) == Status.OK
        return self.suspended

    def is_reset(self, block: Block) -> bool:
        """After a pulse on RESET#: whether the erase of this block, running or not, is gone."""
        if gone := self.erase_state(block) == "done":
            self.suspended = False
        return gone

    def resume(self, block: Block) -> None:
        self.bus.run([Write(self.layout.at(block.start), RESUME)])
        self.suspended = False
