"""Asking an unknown chip, in an unknown state, behind unproved wires, for its ID.

A probe is a write, and one bad wire can turn a command into another. docs/faults.md goes through
the cases, and tests/safety/test_looking.py tries each fault. In short:

- A page-write part with its protection off stores anything but the full 5555h/2AAAh commands. They
  go first, and nothing more goes once the chip has stored a write, or if it cannot be read.
- An Intel part takes every write for a command, and programs the one after 10h or 40h. So DQ7 is
  tried before 90h, and a chip that shows a status gets all ones next, which program nothing.
- The six-write entry is one crossing away from an erase. It goes last, with that ruled out.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from programmer.bus import Cycles, Delay, Poll, Read, Step, Wait, Write, ignore, outcome
from programmer.chips import Catalogue, Chip, Signature
from programmer.chips.shared_id import unlocks
from programmer.drivers import amd, id_codes, intel, jedec
from programmer.drivers.base import LONG_UNLOCK, SHORT_UNLOCK, Layout, MisheardError, wait_long
from programmer.drivers.id_codes import Answer
from programmer.drivers.page import LONGEST_WRITE_US
from programmer.errors import ChipError
from programmer.protocol import MAX_PAGE, Status, WaitKind

log = logging.getLogger(__name__)

A18 = 1 << 18  # the pin that is RESET# on 29F002-type parts

_QUICK_US = 20
_BYTE_LOAD_US = 300  # a page-write part has begun to write by then
_INTEL_ERASE_US = 5_000_000
_LONGEST_ERASE_US = 3_600_000_000
_IDLE = Wait(WaitKind.TOGGLE, jedec.DQ6, amd.DQ5, LONGEST_WRITE_US)

_IN_EACH_BANK = (0, 0x55555555, 0xAAAAAAAA, 0xFFFFFFFF)

_ID_IF_DQ4_DQ6_CROSSED = 0xC0
_STATUS_IF_DQ6_DQ7_CROSSED = 0xB0
_BAD_COMMAND = 0xB0  # an Intel part's status after one


class _Form(NamedTuple):
    """One way to ask."""

    layout: Layout = Layout()
    codes: tuple[int, ...] = (jedec.AUTOSELECT,)
    leave_bypass: bool = False  # beforehand
    intel: bool = False  # the chip is known to be such a part


_LONG_ENTRY = _Form(codes=(jedec.ERASE_SETUP, jedec.LONG_ID))
# They send the first form's bytes to other addresses, so only a page-write part could mind.
_OTHER_LAYOUTS = (Layout("byte"), Layout(unlock=SHORT_UNLOCK), Layout("byte", unlock=SHORT_UNLOCK))


def _other_layouts(expected: Chip | None) -> Iterator[Layout]:
    yield from _OTHER_LAYOUTS
    if expected and not unlocks(LONG_UNLOCK, expected) and expected.unlock != SHORT_UNLOCK:
        yield Layout(unlock=expected.unlock)
        if expected.width == "x8/x16":
            yield Layout("byte", unlock=expected.unlock)


def _scattered(address_lines: int) -> list[Read]:
    base = A18 if address_lines > 18 else 0
    return [*(Read(base | n * 0x1555) for n in range(8)), Read((1 << address_lines) - 1)]


def _only(values: Sequence[int]) -> int | None:
    """The one byte that all these reads gave, as a status or an empty socket does."""
    return values[0] & 0xFF if len({value & 0xFF for value in values}) == 1 else None


def _leave(layout: Layout) -> list[Step]:
    return jedec.command(layout, jedec.READ_RESET)


def _while_busy(address: int) -> Poll:
    """A page-write part may be busy with the last writes, stored or not."""
    return Poll(address, 0, Wait(WaitKind.TOGGLE, jedec.DQ6, 0, LONGEST_WRITE_US))


def _is_aborted_load(status: int) -> bool:
    """Of a write buffer. DQ1 means nothing on older parts, but their erases set DQ3."""
    return status & (amd.DQ5 | amd.DQ3 | amd.DQ1) == amd.DQ1


def wait_until_idle(bus: Cycles, address_lines: int) -> int | None:
    """Let an erase that an earlier run started come to its end. A Read/Reset would wreck it.

    Returns the byte that the chip gives at every address, if there is one.
    """
    looks = _scattered(address_lines)
    polled, *values = bus.run([Poll(looks[0].address, 0, _IDLE), *looks])
    if outcome(polled) == Status.OK:
        return _only(values)
    _outwait_erase(bus, looks[0].address, polled)
    return None


def _outwait_erase(bus: Cycles, address: int, polled: int) -> None:
    """`polled` is how a wait for _IDLE at this address has failed."""
    # DQ7 is low in an erase. In one that is suspended, the BM29F040's DQ6 may go on toggling.
    if outcome(polled) == Status.TIMEOUT and (polled & jedec.DQ7 or _is_aborted_load(polled)):
        return
    log.info("The chip is still busy from an earlier run; waiting for it.")
    wait = _IDLE._replace(timeout_us=_LONGEST_ERASE_US)
    status, _ = wait_long(bus, address, wait, ignore)
    if status == Status.FAILED:  # an error; or a part whose DQ5 means nothing, which ignores this
        bus.run(_leave(Layout(base=address)))
        status, _ = wait_long(bus, address, wait._replace(error=0), ignore)
    if status != Status.OK:
        raise ChipError("The chip has been busy for an hour. Switch it off and on again.")


class Probe:
    """`has_stored` tells whether the chip has taken any write on `bus` for data."""

    def __init__(
        self,
        bus: Cycles,
        has_stored: Callable[[], bool],
        catalogue: Catalogue,
        address_lines: int,
        data_lines: int,
    ) -> None:
        self._bus = bus
        self._has_stored = has_stored
        self._catalogue = catalogue
        self._data_lines = data_lines
        self._scattered = _scattered(address_lines)
        self._top = (1 << address_lines) - 1
        self._bases = [0, A18] if address_lines > 18 else [0]
        self._floating: set[int] = set()  # bases at which nothing drives the data lines
        self.first_cell = 0  # what the first write's address held after the last question

    def find(self, expected: Chip | None, showed: int | None, *, sensed: bool) -> Answer | None:
        """The chip's answer, or None if nothing in the socket takes commands.

        `showed` is from `wait_until_idle`. `sensed`: shorts between data lines are ruled out.
        """
        if not self._rehearse(showed, sensed):
            return None
        for number, form in enumerate(self._forms(expected, sensed)):
            answer = self._ask(form, quick=number == 0)
            if answer and not answer.chips:
                # It may have been on its way out of CFI mode or an error. An ID stays the same.
                again = self._ask(form)
                answer = again if again and (again.chips or again == answer) else None
            if answer:
                lone = answer.takes_lone_writes or form.leave_bypass or form.intel
                return answer._replace(takes_lone_writes=lone)
        return None

    @property
    def readable_base(self) -> int:
        """Where the chip drives the data lines, if anywhere: with RESET# on A18, only up there."""
        return next((base for base in self._bases if base not in self._floating), 0)

    def _forms(self, expected: Chip | None, sensed: bool) -> Iterator[_Form]:
        if expected and expected.long_id_entry:
            yield _LONG_ENTRY
        yield _Form()
        if self._may_go_on(0):
            yield _Form()  # the first one's closing reset may have been what the chip needed
        paged = expected is not None and expected.commands == "page"
        bases = [0] if paged else self._bases
        for base in bases[1:]:
            if 0 in self._floating or self._may_go_on(0):
                yield _Form(Layout(base=base))
        for base in bases:
            if self._may_go_on(base) and self._is_intel(base, intel.READ_STATUS):
                yield _Form(Layout(base=base), intel=True)
                return
            if self._may_go_on(base) and not paged:
                yield _Form(Layout(base=base), leave_bypass=True)
        for layout in () if paged else _other_layouts(expected):
            if self._may_go_on(0):
                yield _Form(layout)
        if self._may_go_on(0) and self._outwait_intel():
            yield _Form(intel=True)
            yield from (_Form(), _Form(Layout("byte")))  # an MX29F1610 erases like that too
            return
        # With DQ5 joined to DQ7, the entry's 80h is the program command.
        if sensed and 0 not in self._floating:
            if not self._has_stored():  # one that has is a page-write part, which has no 30h
                self._rule_out_crossings()
            yield _LONG_ENTRY

    def _may_go_on(self, base: int) -> bool:
        return base not in self._floating and not self._has_stored()

    def _all_ones(self) -> list[Step]:
        """Ends any Intel command. With every line high, no short and no crossing can change it."""
        write = Write(self._top, intel.READ_ARRAY)
        return [write, Delay(1000), write, Delay(1000), _while_busy(self._top)]

    def _rehearse(self, showed: int | None, sensed: bool) -> bool:
        """Send Read/Reset first, which no fault makes dangerous. False if the chip stores it.

        Without DQ7, 90h is Intel's program command, but F0h only asks for its status.
        """
        if showed == intel.READY:  # it may be waiting for a data word, or for a buffer of them
            self._bus.run(self._all_ones()[:1] * MAX_PAGE + self._all_ones())
        steps = [*_leave(Layout()), Delay(_BYTE_LOAD_US), self._scattered[0], *self._scattered]
        first, *values = self._bus.run(steps)
        if first != values[0]:  # a bit toggles
            if self._has_stored():
                return False
            if _is_aborted_load(first):  # which only the whole Read/Reset ends
                resets = [step for way in (Layout(), *_OTHER_LAYOUTS) for step in _leave(way)]
                self._bus.run([*resets, Delay(_QUICK_US)])
        shows = _only(values)
        if shows == showed == intel.READY:  # a chip may hold that, or DQ7 may be loose
            self._is_intel(0, intel.READ_STATUS)
        elif shows != showed and (shows == intel.READY or (shows == 0 and not sensed)):
            raise MisheardError("DQ7 does not reach the chip", signals=["DQ7"])
        return True

    def _is_intel(self, base: int, code: int) -> bool:
        """Whether, after this lone write, the chip is in a mode that all ones end."""
        looks = [*self._scattered, Read(base), Read(base | 1)]
        write = Write(base | LONG_UNLOCK[0], code)
        values = self._look([_while_busy(base), write, Delay(1000), _while_busy(base)], looks)
        if self._has_stored():
            return False
        if _changed(values, self._look(self._all_ones(), looks)):
            return not self._has_stored()  # a page may have held the lone write already
        # The M29W128G ignores the command after FFh.
        self._bus.run([*_leave(Layout(base=base)), Delay(jedec.ID_PAUSE_US)])
        return False

    def _look_when_idle(self, steps: Sequence[Step], looks: Sequence[Read]) -> list[int]:
        """A part with banks shows an erase only in the one that works, and meanwhile gives no ID.

        Whatever its size, these addresses are its two ends, and a third of the way in from each.
        """
        addresses = [self._top & bits for bits in _IN_EACH_BANK]
        polls = [Poll(address, 0, _IDLE) for address in addresses]
        _, *values = self._bus.run([_while_busy(0), *polls, *steps, *looks])
        busy = [at for at in zip(addresses, values, strict=False) if outcome(at[1]) != Status.OK]
        if not busy:
            return values[-len(looks) :]
        _outwait_erase(self._bus, *busy[0])
        return self._look(steps, looks)

    def _outwait_intel(self) -> bool:
        """Whether the silence was an Intel part's erase, during which it reads 00h everywhere."""
        if _only(self._bus.run(self._scattered)) != 0:
            return False
        wait = Wait(WaitKind.STATUS, intel.READY, 0, _INTEL_ERASE_US)
        return wait_long(self._bus, self._scattered[0].address, wait, ignore)[0] == Status.OK

    def _rule_out_crossings(self) -> None:
        """The two that spoil 90h, and make the six-write entry a program or an erase."""
        if self._is_intel(0, _STATUS_IF_DQ6_DQ7_CROSSED) and not self._has_stored():
            raise MisheardError("DQ6 and DQ7 are crossed", signals=["DQ6", "DQ7"])
        if self._ask(_Form(codes=(_ID_IF_DQ4_DQ6_CROSSED,))) and not self._has_stored():
            raise MisheardError("DQ4 and DQ6 are crossed", signals=["DQ4", "DQ6"])

    def _ask(self, form: _Form, *, quick: bool = False) -> Answer | None:
        base = form.layout.base
        looks = [*(Read(base | address) for address in id_codes.ADDRESSES), Read(self._top)]
        codes, pause = self._enter(form, looks, quick)
        answer, code = self._interpret(codes, form.layout), _only(codes[:-1])
        if code is not None and code.bit_count() <= 1:  # an Intel part may be waiting for data
            ended = _changed(codes, self._look(self._all_ones(), looks))
            if ended and not self._has_stored():
                # The ones of 90h; and with A1 high, the codes' addresses give lock bits.
                signals = ["DQ7", "DQ4", *["A1"] * (code == 0)]
                raise MisheardError("The chip gives a status in place of its ID", signals=signals)

        is_intel = form.intel or any(chip.commands == "intel" for chip in answer.chips)
        leave = self._all_ones()[:1] if is_intel else _leave(form.layout)
        cell = Read(base | LONG_UNLOCK[0])
        *array, self.first_cell = self._look([*leave, *pause], [*looks, cell])

        # Lines that nothing drives keep the last byte that was written, or rise to all ones.
        written = (form.codes[-1], jedec.READ_RESET)
        if (code, _only(array[:-1])) == written:
            self._floating.add(base)
            return None
        if not _changed(codes, array) or code is not None:
            return None
        if (codes[-1] & 0xFF, array[-1] & 0xFF) == written:
            raise MisheardError(
                "The chip answers at some addresses only. CE# or OE# may be crossed with an "
                "address line",
                signals=["CE#", "OE#"],
            )
        return answer

    def _enter(self, form: _Form, looks: list[Read], quick: bool) -> tuple[list[int], list[Step]]:
        """What the chip shows after the command, and the pause that it needs."""
        layout, base = form.layout, form.layout.base
        enter = [_while_busy(base), *jedec.command(layout, *form.codes)]
        if form.leave_bypass:
            # A part with banks takes the exit only in the bank that is in bypass.
            banks = dict.fromkeys(base | self._top & bits for bits in _IN_EACH_BANK)
            # But its 00h goes where no high line could cross into it and make Intel's 10h or 40h.
            first, last = amd.BYPASS_RESET
            enter[1:1] = [
                write
                for bank in banks
                for write in (Write(bank, jedec.READ_RESET), Write(bank, first), Write(base, last))
            ]
        slowly: list[Step] = [Delay(jedec.ID_PAUSE_US), _while_busy(base)]
        if not quick:
            look = self._look_when_idle if form == _Form() else self._look
            return look([*enter, *slowly], looks), slowly
        first, *codes = self._look([*enter, Delay(_QUICK_US)], [looks[0], *looks])
        early = self._interpret(codes, layout).chips
        if early and early[0].commands != "page" and first == codes[0]:
            return codes, [Delay(_QUICK_US)]
        codes = self._look(slowly, looks)
        late = self._interpret(codes, layout)
        if not early and late.chips and late.chips[0].commands == "amd":
            self._bus.run([*_leave(layout), *slowly])
            raise MisheardError(
                f"The ID, {late.signature}, came as slowly as only a page-write part's does. "
                "Two data wires may be crossed"
            )
        return codes, slowly

    def _look(self, steps: Sequence[Step], looks: Sequence[Read]) -> list[int]:
        return self._bus.run([*steps, *looks])[-len(looks) :]

    def _interpret(self, codes: Sequence[int], layout: Layout) -> Answer:
        at = dict(zip(id_codes.ADDRESSES, codes, strict=False))
        return id_codes.interpret(at, layout, self._catalogue, self._data_lines)


def _changed(before: Sequence[int], after: Sequence[int]) -> bool:
    """Whether the chip shows something else after a write that had more ones than the last."""
    pairs = list(zip(before, after, strict=True))
    risen = _only([b & ~a if a & ~b & 0xFF == 0 else 0 for a, b in pairs])
    if risen and risen.bit_count() == 1:  # a line that nothing drives keeps the last level written
        signals = [f"DQ{risen.bit_length() - 1}"]
        if _only(after) == _BAD_COMMAND and signals == ["DQ5"]:  # or the chip has set it itself
            signals.insert(0, "DQ4")
        raise MisheardError(f"{' or '.join(signals)} does not reach the chip", signals=signals)
    return list(before) != list(after)


def read_id(bus: Cycles, chip: Chip, layout: Layout) -> Signature:
    """Ask a chip that has answered before, in a way that harms none that has taken its place."""
    codes = (_LONG_ENTRY if chip.long_id_entry else _Form()).codes
    pause = Delay(jedec.ID_PAUSE_US if chip.commands == "page" else _QUICK_US)
    addresses = [n << (layout.mode == "byte") for n in (0, 1, 0x0E, 0x0F, 0x100, 0x101)]
    looks = [Read(layout.base | address) for address in addresses]
    enter = jedec.command(layout, *codes)
    values = bus.run([*enter, pause, *looks, *_leave(layout), pause])
    return id_codes.signature(dict(zip(addresses, values, strict=True)), layout)
