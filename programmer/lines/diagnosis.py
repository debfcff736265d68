"""Naming the bad wire without changing the chip."""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from programmer.bus import Read
from programmer.errors import LinkError, WiringError
from programmer.images import Image
from programmer.lines import faults
from programmer.lines.known import Known
from programmer.lines.order import find_crossed
from programmer.lines.proof import Proof
from programmer.link import RemoteBus
from programmer.protocol import Line
from programmer.target import Target
from programmer.target.memory import Memory, UnsteadyError
from programmer.target.wires import WIRE_CHECK, Wires, line_name, listed

# Fewer different words than this, and a line that seems to do nothing may just not be used.
_VARIED = 12
_VARIED_FOR_DATA = 24
MIRRORED = "A ROM that is stored twice over looks the same; 'flashprog doctor --destructive' tells."


def lines_in_use(address_lines: int, data_lines: int) -> set[int]:
    return {*range(address_lines), *range(Line.DQ0, Line.DQ0 + data_lines), *range(Line.WE, 51)}


def check_shorts(pairs: Sequence[tuple[int, int]], in_use: Collection[int], wires: Wires) -> None:
    """Raise for a sensed short from a line in use to another, or to any address line.

    The board drives those whatever the chip's size.
    """
    for pair in pairs:
        if Line.GROUND in pair:
            continue
        signals = [line_name(line) for line in pair]
        unused = [line for line in pair if line not in in_use]
        disturbs = not unused or (len(unused) == 1 and unused[0] < Line.DQ0)
        if disturbs or any(map(wires.carries_address, signals)):
            raise WiringError(wires.shorted(*signals), signals=signals)


def shorts_to_registers(bus: RemoteBus) -> list[tuple[int, int]]:
    """Shorts from an address line that the board cannot sense to a line that it can.

    Such a line stays as it was last driven, so its partner seems to be grounded while it is low.
    A line that stays low whatever the registers hold is paired with Line.GROUND. The last address
    must have been 0.
    """

    def grounded_at(address: int) -> set[int]:
        if address:
            bus.run([Read(address)])
        return {line for line, other in bus.sense() if other == Line.GROUND}

    info = bus.info
    hidden = [line for line in range(info.address_lines) if not info.sensed_lines >> line & 1]
    low = grounded_at(0) if hidden else set()
    pairs = [(line, other) for line in hidden if low for other in low - grounded_at(1 << line)]
    return pairs + [(line, Line.GROUND) for line in low - {other for _, other in pairs}]


@dataclass(frozen=True)
class Examination:
    """What a chip's contents show about the wires."""

    proof: Proof
    words: set[int]  # the different words that were seen

    @property
    def width(self) -> int:
        return 8 * self.proof.memory.word

    @property
    def is_varied(self) -> bool:
        return len(self.words) >= _VARIED

    @property
    def size_in_sight(self) -> int:
        """After how many bytes the chip seems to repeat itself."""
        dead = {fault.bits[0] for fault in self.proof.suspects if fault.kind == "dead"}
        size = self.proof.size
        while size // 2 in dead:
            size //= 2
        return size

    def data_fault(self) -> WiringError | None:
        wires = self.proof.wires
        # A line that is held low is sensed by the board; in the contents it may only mean text.
        high = [line for line, level in faults.stuck_data(self.words, self.width) if level]
        joined = list(faults.joined_data(self.words, self.width))
        if len(high) == 1 and self.is_varied:
            return WiringError(wires.stuck(f"DQ{high[0]}", 1), signals=[f"DQ{high[0]}"])
        if len(joined) == 1 and len(self.words) >= _VARIED_FOR_DATA:
            signals = [f"DQ{line}" for line in joined[0]]
            return WiringError(wires.shorted(*signals), signals=signals)
        return None

    def address_fault(self, *, size_known: bool = True) -> WiringError | None:
        """The one fault that explains all that is left unproved, if there is one."""
        suspects = self.proof.suspects
        if not size_known:  # lines above the chip's own have no effect either
            suspects = [fault for fault in suspects if max(fault.bits) < self.size_in_sight]
        if not self.is_varied or len(suspects) != 1:
            return None
        # A short merges only some addresses, and where those are blank it shows nothing.
        (fault,), seen = suspects, self.proof.seen
        if len({word for at, word in seen.items() if fault.aliases(at)}) < _VARIED // 3:
            return None
        return self.proof.error(fault)

    def may_be_mirrored(self) -> bool:
        return [fault.bits for fault in self.proof.suspects] == [(self.proof.size // 2,)]


def examine(memory: Memory, wires: Wires, size: int) -> Examination:
    proof = Proof(memory, wires, size)
    anchors = proof.find_anchors()
    proof.look_around(anchors)
    return Examination(proof, {*proof.seen.values(), *memory.peek([0, *anchors]).values()})


@contextlib.contextmanager
def slow_lines_named(memory: Memory, wires: Wires, size: int) -> Iterator[None]:
    """If two reads differ for a slow line, say that. With a `size` of 0 nothing more is read."""
    try:
        yield
    except UnsteadyError as error:
        (start, end), word = error.span, memory.word
        spread = (start + (end - start) * n // 5 // word * word for n in range(1, 5))
        if size:
            Proof(memory, wires, size).rule_out_slow([*range(start, end, word)[:4], *spread])
        raise


def second_thoughts(target: Target) -> Iterator[str]:
    """After a failure: any sign that a wire is to blame. A contact may have gone meanwhile."""
    memory, size = target.memory, target.chip.size
    try:
        with contextlib.suppress(LinkError):
            in_use = lines_in_use(faults.line_count(size, memory.word), 8 * memory.word)
            check_shorts(memory.bus.sense(), in_use, target.wires)
            seen = examine(memory, target.wires, size)
            if error := seen.address_fault():
                yield f"{error} {MIRRORED}" if seen.may_be_mirrored() else str(error)
            if target.chip.commands == "intel":  # it answers even with a data line stuck
                stuck = [*faults.stuck_data(seen.words | target.driver.words_carried(), 8)]
                if len(stuck) == 1 and stuck[0][1]:
                    yield target.wires.stuck(f"DQ{stuck[0][0]}", 1)
    except WiringError as error:
        yield str(error)


def crossed_wires(memory: Memory, wires: Wires, image: Image, lines: int) -> WiringError | None:
    """The crossings that explain why the chip, which should hold this image, reads otherwise."""
    word = memory.word
    words: dict[int, int] = {}

    def peek(addresses: Iterable[int]) -> dict[int, int]:
        new = memory.peek(address * word for address in addresses if address not in words)
        words.update((at // word, value) for at, value in new.items())
        return words

    if not (found := find_crossed(Known(image, word), peek, lines)):
        return None
    if found.or_else:
        return WiringError(
            f"Wires are crossed: {listed(found.signals)}, or else {listed(found.or_else)}. The "
            f"image is so regular that it reads the same either way.\nTake the chip out, and run "
            f"{WIRE_CHECK}.",
            signals=[*found.signals, *found.or_else],
        )
    evidence = f"Read through those wires, {found.samples} sampled words are the image's."
    return WiringError(
        "\n".join([*wires.misplaced(found.signals), evidence]), signals=found.signals
    )
