"""Samples of what a chip is known to hold, and what they can tell about its wires.

Addresses here count words.
"""

import itertools
import random
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping

from programmer.bits import exchanged
from programmer.images import Image

Pair = tuple[int, int]

MATCH = 0.97  # a few bytes may differ all the same: a serial number, or bit rot
_NOT_PADDING = re.compile(rb"[^\x00\xff]")
_SAMPLES = 192
_TELLING = 32  # words; fewer could match by chance


class Known:
    """What the chip holds, where the image covers it."""

    def __init__(self, image: Image, word: int) -> None:
        self._segments, self._word = image.segments, word
        self.width = 8 * word
        self.lines = ((image.end - 1) // word).bit_length()
        chance, places = random.Random(0), []
        for segment in chance.choices(
            image.segments, [len(s.data) for s in image.segments], k=_SAMPLES
        ):
            start = chance.randrange(len(segment.data))
            found = _NOT_PADDING.search(segment.data, start) or _NOT_PADDING.search(segment.data)
            # Past the start of the data, or padding would send every sample to one byte.
            at = (
                found.start() + (found.start() != start) * chance.randrange(256) if found else start
            )
            places += [(segment.address + at) // word, (segment.address + start) // word]
        for line in range(self.lines):  # so that a little data behind one line is not missed
            places += self._data_between(word << line, word << line + 1)
        self.samples = {at: value for at in places if (value := self.at(at)) is not None}
        self.telling = [at for at, value in self.samples.items() if self.is_data(value)]

    def _data_between(self, start: int, end: int) -> list[int]:
        """A few words, from the first between these byte addresses that is not padding."""
        for address, data in self._segments:
            if found := _NOT_PADDING.search(data, max(0, start - address), max(0, end - address)):
                return [(address + found.start()) // self._word + n for n in (0, 1, 3, 6)]
        return []

    def at(self, address: int) -> int | None:
        start = address * self._word
        segment = self._segments[bisect_right(self._segments, start, key=lambda s: s.address) - 1]
        if not segment.address <= start <= segment.end - self._word:
            return None
        return int.from_bytes(
            memoryview(segment.data)[start - segment.address :][: self._word], "little"
        )

    def is_data(self, value: int | None) -> bool:
        return value not in (None, 0, (1 << self.width) - 1)

    @property
    def is_telling(self) -> bool:
        """Whether it has too much data for the samples to match by chance."""
        return len(self.telling) >= _TELLING and len({self.samples[at] for at in self.telling}) >= 8

    def is_like(self, words: Mapping[int, int], but_for: int = 0) -> bool:
        """Whether nearly all the samples are these words, the bits of `but_for` aside."""
        same = sum(not (words[at] ^ value) & ~but_for for at, value in self.samples.items())
        return self.is_telling and same >= MATCH * len(self.samples)

    def unordered(self, lines: int) -> list[str]:
        """The lines that could be crossed with another, and the chip still read as this image."""
        doubts = [
            (f"A{one}", f"A{other}")
            for one, other in itertools.combinations(range(lines), 2)
            if not any(self._tells(at, one, other) for at in self.samples)
        ]
        doubts += [
            (f"DQ{one}", f"DQ{other}")
            for one, other in itertools.combinations(range(self.width), 2)
            if all(exchanged(value, one, other) == value for value in self.samples.values())
        ]
        return sorted({*itertools.chain(*doubts)}, key=lambda name: (name[0], len(name), name))

    def witnesses(self, line: int) -> list[int]:
        """The samples that would read otherwise if this address line were dead."""
        return [at for at, value in self.samples.items() if self.at(at ^ 1 << line) != value]

    def twin_of(self, data: Pair, pairs: Iterable[Pair] = ()) -> tuple[int, ...]:
        """Two address lines whose crossing reads as that of these data lines, as in a counter."""
        for pair in pairs or itertools.combinations(range(self.lines), 2):
            changes = (
                there == exchanged(here, *data)
                for at, here in self.samples.items()
                if (there := self.at(exchanged(at, *pair))) is not None
                and not there == here == exchanged(here, *data)
            )
            if next(changes, False) and all(changes):
                return pair
        return ()

    def _tells(self, address: int, one: int, other: int) -> bool:
        there, here = self.at(exchanged(address, one, other)), self.samples[address]
        return self.is_data(here) if there is None else there != here
