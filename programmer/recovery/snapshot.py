"""Reading, before each write of a probe, what an unprotected page-write part would lose to it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from programmer.bus import Delay, Step, Write
from programmer.drivers.page import LONGEST_WRITE_US
from programmer.images import Image
from programmer.plan import Span
from programmer.target.memory import Memory

PAGE = 256  # the largest that such a part has
_SMALLEST_PAGE = 32  # an EEPROM puts all the bytes of a load in one page
FIRST_BYTE = 0xAA  # of any probe

_LEAD_IN = 16
# Far from any write, and where the mirrors of the ID and of a CFI table begin.
_CONTROL, _CONTROL_BYTES = 0x3400, 32
_FAR = 0x6100  # three lines away, so that no single fault makes the two one


class _Page(NamedTuple):
    data: bytes
    control: bytes


def _controls(start: int) -> list[Span]:
    """If these bytes change too, the chip has changed its mode, and not this page's contents."""
    places = [_CONTROL, start ^ _FAR] if start >> 16 else [_CONTROL]
    return [(at, at + _CONTROL_BYTES) for at in places]


class Snapshot:
    """It runs bus cycles, for a chip that may store them. Addresses are those of an 8-bit bus.

    Making it leaves address 0 on the bus, which saves the search for shorts a round trip.
    """

    def __init__(self, memory: Memory, addresses: Iterable[int]) -> None:
        self._memory = memory
        self._written: set[Write] = set()
        self._pages = self._read({address - address % PAGE for address in addresses})
        self._changes: tuple[Image, Image] | None = None
        self._stale = False

    @property
    def before(self) -> Image:
        return Image((start, page.data) for start, page in self._pages.items())

    def _read(self, starts: Iterable[int]) -> dict[int, _Page]:
        starts = sorted(starts)
        if self._written:  # so that a loose line reads the same each time: high
            self._memory.bus.run([Delay(LONGEST_WRITE_US)])
            self._memory.bus.release()
        controls = {span for start in starts for span in _controls(start)}
        # Each page's start twice, or behind a slow line it would depend on what was read before.
        pages = [(start, start + length) for start in starts for length in (_LEAD_IN, PAGE)]
        spans = [*sorted(controls), *pages, (0, 1)]
        read = dict(zip(spans, self._memory.read_once(spans), strict=True))
        return {
            at: _Page(read[at, at + PAGE], b"".join(read[span] for span in _controls(at)))
            for at in starts
        }

    def run(self, steps: Sequence[Step]) -> list[int]:
        writes = {step for step in steps if isinstance(step, Write)}
        if new := {address - address % PAGE for address, _ in writes} - set(self._pages):
            self._pages |= self._read(new)
        self._written |= writes
        self._stale |= bool(writes)
        return self._memory.bus.run(steps)

    def has_stored(self) -> bool:
        """A flash part that was left waiting for data stores one word, and that does not count."""
        if not (changes := self.changes()):
            return False
        pairs = zip(*(b"".join(s.data for s in image.segments) for image in changes), strict=True)
        differing = [(old, new) for old, new in pairs if old != new]
        return len(differing) > 1 or differing[0][1] != differing[0][0] & FIRST_BYTE

    def changes(self) -> tuple[Image, Image] | None:
        """If the chip has stored a write: the pages as they were, and as they are."""
        if self._stale:
            self._stale, self._changes = False, self._compare()
        return self._changes

    def _compare(self) -> tuple[Image, Image] | None:
        now = self._read(self._pages)
        old = {at: page.data for at, page in self._pages.items() if page.control == now[at].control}
        hit = [at for at, data in old.items() if self._is_hit(at, data, now[at].data)]
        if not hit or self._read(hit) != {at: now[at] for at in hit}:  # the reads are not steady
            return None
        return Image(old.items()), Image((at, now[at].data) for at in old)

    def _is_hit(self, start: int, old: bytes, new: bytes) -> bool:
        """A poor contact flips a bit here and there. A write does more, or leaves its byte."""
        flips = {
            start + n: (a ^ b).bit_count() for n, (a, b) in enumerate(zip(old, new, strict=True))
        }
        changed = [address for address, bits in flips.items() if bits]
        return len(changed) >= 8 or any(
            (at == address and flips[at] > 1)
            or (
                (at - address) % _SMALLEST_PAGE == 0
                and new[at - start] == data & 0xFF
                and (new[at - start] != 0xFF or flips[at] > 1)  # or a blank byte was misread
            )
            for at in changed
            for address, data in self._written
        )
