"""Proving the address lines, so that what verifies is also in the right place.

Every single fault is a suspect until two addresses that it would merge are seen to differ. Varied
contents clear them all by reading. On a blank or mirrored chip some remain, and a word has to be
programmed to see whether its aliases change with it.
"""

import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from programmer.bus import MAX_SETTLE_US, Delay, Read
from programmer.chips import Block
from programmer.drivers import Driver
from programmer.errors import WiringError
from programmer.lines.faults import Fault, first_difference, likeliest, possible_faults, signals_of
from programmer.plan import Contents, Span
from programmer.target.memory import Memory, chunks
from programmer.target.wires import Wires

_SETTLE = Delay(MAX_SETTLE_US)  # long enough for any line that works at all
_ANCHORS_AT_ONCE = 2


class Paused(NamedTuple):
    """A suspended erase. Its blocks give status in place of data, so no proof can start anew."""

    blocks: Sequence[Block]
    suspects: Sequence[Fault]  # what the erase's own proof left


class Proof:
    def __init__(
        self, memory: Memory, wires: Wires, size: int, paused: Paused | None = None
    ) -> None:
        self.memory = memory
        self.wires = wires
        self.size = size
        self.paused = paused
        sensed = memory.bus.info.sensed_lines
        self.suspects = [*paused.suspects] if paused else possible_faults(size, memory.word, sensed)
        self.aside: list[Fault] = []  # not cleared, but harmless to the job at hand
        self.seen: dict[int, int] = {}  # every word that was read

    def limit_to(self, spans: Sequence[Span]) -> None:
        """Set aside the faults that could not mislead a job on these spans; take back the rest."""
        faults, self.suspects, self.aside = self.suspects + self.aside, [], []
        for fault in faults:
            matters = any(fault.misleads(span) is not None for span in spans)
            (self.suspects if matters else self.aside).append(fault)

    def aliases(self, address: int, faults: Iterable[Fault] | None = None) -> list[int]:
        faults = self.suspects if faults is None else faults
        return [
            alias
            for alias in dict.fromkeys(
                alias for fault in faults for alias in fault.aliases(address)
            )
            if self._readable(alias)
        ]

    def _readable(self, address: int) -> bool:
        return not (self.paused and any(b.start <= address < b.end for b in self.paused.blocks))

    def look(self, anchors: Sequence[int]) -> dict[int, int]:
        """Read the anchors and their aliases, and clear the suspects that they refute."""
        anchors = [anchor for anchor in anchors if self._readable(anchor)]
        words = self.memory.peek(a for anchor in anchors for a in (anchor, *self.aliases(anchor)))
        self.seen |= words
        cleared = {fault for fault in self.suspects if fault.is_refuted(words, anchors)}
        self._check_timing([fault for fault in cleared if fault.kind == "dead"], words, anchors)
        self.suspects = [fault for fault in self.suspects if fault not in cleared]
        return words

    def look_around(self, anchors: Sequence[int]) -> None:
        """Try one anchor after another, for as long as there are suspects."""
        at, count = 0, _ANCHORS_AT_ONCE
        while self.suspects and at < len(anchors):
            self.look(anchors[at : at + count])
            at += count
            count = max(count, 128 // max(1, len(self.suspects)))

    def look_hard(self, known: Contents, driver: Driver) -> None:
        """All that can be tried without changing the chip. `known` is what it is taken to hold."""
        self.look_around(self.find_anchors())
        # Banks that differ in only a few bytes still prove their line.
        dead = [fault.bits[0] for fault in self.suspects if fault.kind == "dead"]
        places = [first_difference(known, bit) for bit in dead]
        self.look_around([at - at % self.memory.word for at in places if at is not None])
        self.try_commands(driver)

    def check_lines(self, anchors: Sequence[int]) -> None:
        """For a job that only reads: look for dead and slow lines, and leave out the shorts."""
        self.suspects = [fault for fault in self.suspects if fault.kind == "dead"]
        self.look_around(anchors)
        self.rule_out_slow(anchors[:4], self.suspects)

    def find_anchors(self, count: int = 64) -> list[int]:
        """Addresses all over the chip, most of them of words that are not erased."""
        word, rng = self.memory.word, random.Random(0)
        step = max(self.size // 16, 0x1000)
        spans = [(start, min(end, start + 0x4000)) for start, end in chunks([(0, self.size)], step)]
        starts = [address for address in self.memory.first_other(spans) if address is not None]
        near = [
            rng.choice(starts) + rng.randrange(0, step, word) for _ in range(count * bool(starts))
        ]
        close = [
            start + n * word for n in range(1, 1 + count // max(1, len(starts))) for start in starts
        ]
        return [a for a in (*near[:4], *starts, *near[4:], *close) if a < self.size]

    def _check_timing(
        self, cleared: list[Fault], words: dict[int, int], anchors: list[int]
    ) -> None:
        """Cross each line both ways. A slow one gives the alias's word at first."""
        path: list[tuple[int, Fault | None]] = []  # addresses, each with the line crossed to it
        for fault in sorted(cleared):
            (bit,) = fault.bits
            anchor = next(a for a in anchors if words.get(a ^ bit, words[a]) != words[a])
            if not path or path[-1][0] != anchor:
                path.append((anchor, None))
            path += [(anchor ^ bit, fault), (anchor, fault)]
        values = self._at_once_and_settled(address for address, _ in path)
        slow = [
            crossed
            for n, (_, crossed) in enumerate(path)
            if crossed and values[2 * n - 1] == values[2 * n] != values[2 * n + 1]
        ]
        if slow:
            raise self._slow(slow[0])
        for n, (address, _) in enumerate(path):
            if not values[2 * n] == values[2 * n + 1] == words[address]:
                self.rule_out_slow([*dict(path)])  # it may have spoilt the words that led here
                raise WiringError(
                    f"Reads of {address:#x} differ from one to the next. Clean and reseat the "
                    "chip, check its supply, and try --settle 10.",
                    address=address,
                )

    def _at_once_and_settled(self, addresses: Iterable[int]) -> list[int]:
        """Two words for each address: as it first reads, and once the lines have had time."""
        layout = self.memory.layout
        looks = [Read(layout.at(address)) for address in addresses]
        values = self.memory.bus.run([step for look in looks for step in (look, _SETTLE, look)])
        return [value & layout.ones for value in values]

    def rule_out_slow(self, places: Sequence[int], among: Iterable[Fault] | None = None) -> None:
        """Raise if a line lags at these places. It would seem dead, and misreport their words."""
        for fault in possible_faults(self.size, self.memory.word, -1) if among is None else among:
            pairs = [(at, alias) for at in places[:8] for alias in self.aliases(at, [fault])]
            words = self._at_once_and_settled(at for pair in pairs for at in (*pair, *pair[::-1]))
            lags = sum(
                words[n + 1] == words[n + 2] != words[n + 3] for n in range(0, len(words), 4)
            )
            if lags > 1:  # one could be a bad read
                raise self._slow(fault)

    def _slow(self, fault: Fault) -> WiringError:
        (signal,) = fault.signals(self.memory.word)
        return WiringError(
            f"{signal} is slow to change: check {self.wires.route(signal)}, or give it time "
            f"with --settle {max(10, min(MAX_SETTLE_US, 4 * self.memory.bus.settle_us))}.",
            signals=[signal],
        )

    def _works_slowly(self, fault: Fault, address: int | None) -> bool:
        """Whether a line that seems dead does select other words, given time."""
        ones = self.memory.layout.ones
        anchors = [at for at, word in self.seen.items() if word != ones]
        anchors[:0] = [] if address is None else [address]
        places = [at for a in anchors[:8] for at in (a, *self.aliases(a, [fault]))]
        settled = dict(zip(places, self._at_once_and_settled(places)[1::2], strict=True))
        return fault.is_refuted(settled, anchors[:8])

    def try_commands(self, driver: Driver) -> None:
        """A line that can spoil an unlock cycle is not dead."""
        dead = {f.bits[0] // self.memory.word: f for f in self.suspects if f.kind == "dead"}
        for line in driver.lines_decoded(list(dead)) if dead else ():
            self.suspects.remove(dead[line])

    def judge(self, address: int) -> None:
        """The word at `address` has just been changed: raise if its aliases changed with it."""
        self.look([address])
        if guilty := [fault for fault in self.suspects if self.aliases(address, [fault])]:
            # A short that was set aside may be what looks like these dead lines.
            shorts = [fault for fault in self.aside if self.aliases(address, [fault])]
            words = self.memory.peek([address, *self.aliases(address, shorts)])
            guilty += [fault for fault in shorts if not fault.is_refuted(words, [address])]
            raise self.error(likeliest(guilty), address)

    def unproved(self, words: Sequence[int] = ()) -> tuple[str, ...]:
        """The lines of the suspects, but for those that test words at these addresses will try."""
        left = [f for f in self.suspects if not any(self.aliases(at, [f]) for at in words)]
        return signals_of(left, self.memory.word)

    def error(self, fault: Fault, address: int | None = None) -> WiringError:
        if fault.kind == "dead" and self._works_slowly(fault, address):
            return self._slow(fault)
        signals = fault.signals(self.memory.word)
        message = (
            self.wires.dead(*signals) if fault.kind == "dead" else self.wires.shorted(*signals)
        )
        return WiringError(message, signals=signals, address=address)
