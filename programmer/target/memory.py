"""The chip's array by byte address, whatever the bus's width. Nothing here writes to it."""

import zlib
from collections.abc import Iterable, Iterator, Sequence

from programmer.bus import Advance, Read, ignore
from programmer.drivers import Layout
from programmer.errors import WiringError
from programmer.link import RemoteBus
from programmer.plan import Span
from programmer.target.progress import Reporter

CHUNK = 0x10000  # the most that one request covers


def chunks(spans: Iterable[Span], size: int = CHUNK) -> list[Span]:
    """The spans, cut at every multiple of `size`."""
    return [
        (max(at, start), min(at + size, end))
        for start, end in spans
        for at in range(start - start % size, end, size)
        if start < end
    ]


def total(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in spans)


class UnsteadyError(WiringError):
    """Two reads of `span` differ."""

    span: Span


class Memory:
    """Except where it says otherwise, a method takes spans of whole words."""

    def __init__(self, bus: RemoteBus, layout: Layout) -> None:
        self.bus = bus
        self.layout = layout
        self.word = layout.word

    def whole_words(self, span: Span) -> Span:
        start, end = span
        return start - start % self.word, end + end % self.word

    def _ranges(self, spans: Iterable[Span]) -> list[tuple[int, int]]:
        return [(self.layout.at(start), (end - start) // self.word) for start, end in spans]

    def peek(self, addresses: Iterable[int]) -> dict[int, int]:
        """The word at each byte address."""
        unique = list(dict.fromkeys(addresses))
        values = self.bus.run([Read(self.layout.at(address)) for address in unique])
        return {a: value & self.layout.ones for a, value in zip(unique, values, strict=True)}

    def read_once(self, spans: Sequence[Span], advance: Advance = ignore) -> list[bytes]:
        return self.bus.read(self._ranges(spans), advance)

    def crcs(self, spans: Sequence[Span], advance: Advance = ignore) -> Iterator[int]:
        """The CRC-32 of each span, a CHUNK at most, worked out on the board."""
        for (start, end), crc in zip(spans, self.bus.crcs(self._ranges(spans)), strict=True):
            advance(end - start)
            yield crc

    def first_other(
        self, spans: Sequence[Span], advance: Advance = ignore, value: int | None = None
    ) -> list[int | None]:
        """For each span, a CHUNK at most, where the first word is that is not erased or `value`."""
        counts = self.bus.scans(self._ranges(spans), self.layout.ones if value is None else value)
        found: list[int | None] = []
        for (start, end), count in zip(spans, counts, strict=True):
            advance(end - start)
            address = start + count * self.word
            found.append(address if address < end else None)
        return found

    def read(self, spans: Sequence[Span], reporter: Reporter | None = None) -> list[bytes]:
        """Any spans, read and then confirmed by a second pass."""
        reporter = reporter or Reporter()
        wide = [self.whole_words(span) for span in spans]
        reporter.start("read", total(wide))
        pieces = self.read_once(wide, reporter.advance)
        reporter.start("verify", total(wide))
        parts = {
            part: zlib.crc32(data[part[0] - span[0] : part[1] - span[0]])
            for span, data in zip(wide, pieces, strict=True)
            for part in chunks([span])
        }
        self.confirm(list(parts), list(parts.values()), reporter.advance)
        return [
            data[start - origin : end - origin]
            for (start, end), (origin, _), data in zip(spans, wide, pieces, strict=True)
        ]

    def confirm(
        self, spans: Sequence[Span], crcs: Sequence[int], advance: Advance = ignore
    ) -> None:
        """Raise unless another pass over the spans gives the same CRCs."""
        for (start, end), first, second in zip(spans, crcs, self.crcs(spans, advance), strict=True):
            if first != second:
                error = UnsteadyError(
                    f"Two reads of {start:#x}-{end - 1:#x} differ, so neither can be trusted.\n"
                    "Clean and reseat the chip, check its supply and its 100 nF capacitor, "
                    "and try --settle 5.",
                    address=start,
                )
                error.span = start, end
                raise error
