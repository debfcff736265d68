"""Comparing the chip with an image, and saying what the differences point to."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import replace

from programmer.block_lists import name_blocks
from programmer.errors import WiringError
from programmer.images import Image, Segment, swap_bytes
from programmer.lines import diagnosis
from programmer.lines.faults import line_count
from programmer.lines.proof import Proof
from programmer.lines.testwords import data_places
from programmer.operations.identify.by_name import looks_empty, shows_data
from programmer.plan import Span, is_blank
from programmer.target import Target
from programmer.target.memory import chunks, total
from programmer.target.progress import Reporter
from programmer.target.results import Difference, VerifyResult
from programmer.target.wires import listed

_SHOWN = 16
_NOT_ZERO = re.compile(rb"[^\0]")
_TELLING = 16  # differing bytes; fewer may share a pattern by chance


def verify(target: Target, image: Image, reporter: Reporter, *, alone: bool) -> VerifyResult:
    """Compare, and say if a dead line could have made the match.

    `alone` is False while an erase is suspended, when other parts of the chip must not be read.
    """
    with diagnosis.slow_lines_named(target.memory, target.wires, target.chip.size * alone):
        result = compare(target, image, reporter, look_further=alone)
    if result and not target.chip.has_id and not shows_data(target):
        return replace(result, hints=(looks_empty(target.chip),))
    word = target.memory.word
    if alone and result.bytes_differing >= _TELLING and "--swap" not in "".join(result.hints):
        count = line_count(target.chip.size, word)
        if crossed := diagnosis.crossed_wires(target.memory, target.wires, image, count):
            return replace(result, hints=(str(crossed),))
    anchors = [at for s in image.segments[:4] for at in data_places(s.data, s.address, word)]
    proof = Proof(target.memory, target.wires, target.chip.size)
    if alone and not result and not result.hints:
        places = [at - at % word for at, _, _ in result.differences[:4]]
        try:
            proof.rule_out_slow([*dict.fromkeys(places), *anchors])
        except WiringError as error:
            return replace(result, hints=(str(error),))
    if not result or not alone or not anchors:
        return result
    proof.check_lines(anchors)
    if proof.suspects:
        proof.try_commands(target.driver)
    if not proof.suspects:
        return result
    lines = listed(fault.signals(word)[0] for fault in proof.suspects)
    hint = f"The chip seems to repeat itself across {lines}; a dead line would match just as well."
    return replace(result, hints=(hint,))


def compare(
    target: Target, image: Image, reporter: Reporter, *, look_further: bool = True
) -> VerifyResult:
    """Check by CRC on the board, and read only what differs."""
    memory = target.memory
    reporter.start("verify", image.size)
    suspect = _suspect(target, image, reporter)
    reporter.finish()

    spans = _spans(suspect)
    held_there = memory.read(spans, reporter if total(spans) > 0x1000 else None)
    pairs = [
        (segment, held)
        for segment, held in zip(suspect, held_there, strict=True)
        if held != segment.data
    ]
    if not pairs:
        return VerifyResult(bytes_checked=image.size)

    count = 0
    differences: list[Difference] = []
    blocks: set[int] = set()
    for (address, wanted), held in pairs:
        wrong = (int.from_bytes(wanted) ^ int.from_bytes(held)).to_bytes(len(held))
        count += len(wrong) - wrong.count(0)
        for block in target.chip.blocks_in(address, address + len(held)):
            if _NOT_ZERO.search(wrong, max(0, block.start - address), block.end - address):
                blocks.add(block.number)
        for found in _NOT_ZERO.finditer(wrong):
            if len(differences) == _SHOWN:
                break
            at = found.start()
            differences.append(Difference(address + at, wanted[at], held[at]))
    return VerifyResult(
        bytes_checked=image.size,
        bytes_differing=count,
        differences=tuple(differences),
        blocks=tuple(sorted(blocks)),
        hints=tuple(_hints(target, pairs, look_further)) if count >= _TELLING else (),
    )


def _suspect(target: Target, image: Image, reporter: Reporter) -> list[Segment]:
    """The pieces of the image that have to be read: those that differ, and any half words."""
    memory, word = target.memory, target.memory.word
    blank: list[Segment] = []
    filled: list[Segment] = []
    suspect: list[Segment] = []
    for segment in image.segments:
        start, end = segment.address + segment.address % word, segment.end - segment.end % word
        for first, last in ((segment.address, start), *chunks([(start, end)]), (end, segment.end)):
            piece = Segment(first, segment.data[first - segment.address : last - segment.address])
            if len(piece.data) >= word:
                (blank if is_blank(piece.data) else filled).append(piece)
            elif piece.data:
                suspect.append(piece)
    firsts = memory.first_other(_spans(blank), reporter.advance)  # quicker than a CRC
    suspect += [piece for piece, first in zip(blank, firsts, strict=True) if first is not None]
    crcs = memory.crcs(_spans(filled), reporter.advance)
    suspect += [p for p, crc in zip(filled, crcs, strict=True) if crc != zlib.crc32(p.data)]
    return sorted(suspect)


def _spans(segments: list[Segment]) -> list[Span]:
    return [(segment.address, segment.end) for segment in segments]


def _hints(target: Target, pairs: list[tuple[Segment, bytes]], look_further: bool) -> Iterator[str]:
    if all(is_blank(held) for _, held in pairs):
        yield "The chip is blank there."
        return
    if all(len(held) % 2 == 0 and swap_bytes(held) == wanted.data for wanted, held in pairs):
        yield "The chip holds the image with each pair of bytes swapped: try --swap."
        return
    word = target.memory.word
    raised = cleared = 0
    for (address, wanted), held in pairs:
        for at in range(min(len(held), 0x1000)):
            shift = 8 * ((address + at) % word)
            raised |= (held[at] & ~wanted[at]) << shift
            cleared |= (wanted[at] & ~held[at]) << shift
    if (raised | cleared).bit_count() == 1 and not raised & cleared:
        signal = f"DQ{(raised | cleared).bit_length() - 1}"
        yield f"Only one bit is ever wrong. {target.wires.stuck(signal, bool(raised))}"
    elif look_further and not all(is_blank(wanted.data) for wanted, _ in pairs):
        yield from diagnosis.second_thoughts(target)


def describe(result: VerifyResult, expected: str = "the image") -> str:
    """A failed comparison in words."""
    count = f"{result.bytes_differing} of {result.bytes_checked} bytes differ"
    lines = [f"{count} from {expected}, in {name_blocks(result.blocks)}.", *result.hints]
    lines += [
        f"  {address:#08x}: expected {wanted:02X}, found {found:02X}"
        for address, wanted, found in result.differences[:8]
    ]
    if result.bytes_differing > 8:
        lines.append("  ...")
    return "\n".join(lines)
