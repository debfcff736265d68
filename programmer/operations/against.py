"""`doctor --against`: holding the wires against a chip whose contents are known. It only reads."""

import itertools
import zlib
from collections.abc import Iterator

from programmer.bus import Read
from programmer.chips import BusMode, Chip
from programmer.drivers import Layout, probe
from programmer.errors import InputError, WiringError, with_list
from programmer.images import Image
from programmer.images.transform import swapped
from programmer.lines import diagnosis
from programmer.lines.faults import address_line, line_count, stuck_data
from programmer.lines.known import Known
from programmer.link import RemoteBus
from programmer.operations import doctor
from programmer.plan import within
from programmer.target.fit import check_fits
from programmer.target.memory import Memory, chunks, total
from programmer.target.progress import Reporter
from programmer.target.results import Finding
from programmer.target.wires import WIRE_CHECK, Wires, listed

_MOST_LINES = 26
_MOST_PARTS = 16


def check_against(
    bus: RemoteBus, named: Chip | None, image: Image, reporter: Reporter
) -> Iterator[Finding]:
    if named:
        check_fits(named, bus.info)
    bus.set_word(1)
    sensed = bus.sense()
    memory = _find_layout(bus, named, image)
    wires, word = Wires(bus.info.board, named, memory.layout.mode), memory.word
    lines = line_count(named.size, word) if named else min(bus.info.address_lines, _MOST_LINES)
    lines = min(lines, 18) if memory.layout.base else lines
    if image.end > word << lines:
        what = f"the {named.name}" if named else f"what the {bus.info.board} board can address"
        raise InputError(f"The image ends at {image.end - 1:#x}, which is beyond {what}.")
    used = line_count(named.size if named else max(image.end, word), word)
    try:
        diagnosis.check_shorts(sensed, diagnosis.lines_in_use(used, 8 * word), wires)
        if _reads_as(memory, image, reporter):
            yield _agreement(Known(image, word), used, may_be_larger=used < lines and not named)
        else:
            yield _disagreement(memory, wires, image, lines, used, size_known=bool(named))
    except WiringError as error:
        yield doctor.fault(error)


def _sampled(memory: Memory, known: Known) -> dict[int, int]:
    words = memory.peek(at * memory.word for at in known.samples)
    return {at // memory.word: value for at, value in words.items()}


def _disagreement(
    memory: Memory, wires: Wires, image: Image, lines: int, used: int, *, size_known: bool
) -> Finding:
    """Why the chip reads otherwise. Raises for a line that is dead or shorted."""
    word = memory.word
    known, turned = Known(image, word), Known(swapped(image), word)
    words = _sampled(memory, known)
    if not known.is_like(words) and turned.is_like(_sampled(memory, turned)):
        text = "The chip holds the image with each pair of bytes swapped: try --swap."
        if word == 1:
            return Finding("order", "fault", text)
        text += "\nIf the file's byte order is right, exchange the wires of DQ0-DQ7 and DQ8-DQ15."
        return Finding("order", "fault", text, tuple(f"DQ{line}" for line in range(16)))
    if error := diagnosis.crossed_wires(memory, wires, image, lines):
        return Finding("order", "fault", str(error), error.signals)
    for line, level in stuck_data(set(words.values()), known.width):
        if known.is_like(words, but_for=1 << line) and not known.is_like(words):
            raise WiringError(wires.stuck(f"DQ{line}", level), signals=[f"DQ{line}"])
    seen = diagnosis.examine(memory, wires, word << used)
    repeats = {f"A{line}" for line in range(used) if not known.witnesses(line)}  # as it should
    error = seen.address_fault(size_known=size_known) or seen.data_fault()
    if error and not repeats.issuperset(error.signals):
        raise error
    beyond = range(line_count(seen.size_in_sight, word), used)
    if not size_known and seen.is_varied and any(f"A{line}" not in repeats for line in beyond):
        _check_parts(memory, wires, image, seen.size_in_sight)
    if known.is_like(words):
        text = (
            "The chip reads nearly as the image, and no order of its wires explains the rest.\n"
            "'flashprog verify' lists the bytes that differ."
        )
    elif len(seen.words) == 1:
        text = (
            "The chip reads the same at every address, so it cannot show the wires' order.\n"
            "It is blank or missing, or has no supply, or CE# or OE# does not arrive, or RESET# is "
            "low. After a command that failed, unplug the board and try again."
        )
    else:
        text = with_list(
            "The chip does not read as the image, and no order of its address or data wires "
            "explains that.\nCheck that this is the chip's own image, as it lies from address 0; "
            "--skip drops a header. The likely causes:",
            "it holds something else",
            "a command that failed has left it in another mode: unplug the board, and try again",
            *["the image has too little varied data to show the wires"] * (not known.is_telling),
            f"another wire is bad: take the chip out, and run {WIRE_CHECK}",
        )
    return Finding("order", "fault", text)


def _check_parts(memory: Memory, wires: Wires, image: Image, size: int) -> None:
    """The chip repeats itself after `size` bytes. Raise if those are one part of the image."""
    signal = address_line(size, memory.word)
    for span in chunks([(image.start, image.end)], size)[:_MOST_PARTS]:
        if (part := within(image, [span])).size:
            known = Known(part, memory.word)
            if known.is_like(_sampled(memory, known)):
                raise WiringError(
                    f"The chip is smaller than the image, or {wires.dead(signal)}\n"
                    f"It reads as the image's {span[0]:#x}-{span[1] - 1:#x}, over and over. "
                    "Name it with --chip to tell which.",
                    signals=[signal],
                )


def _find_layout(bus: RemoteBus, named: Chip | None, image: Image) -> Memory:
    """With no ID to go by: whether the chip drives DQ8-DQ14, and whether A18 is its RESET#."""
    samples, reach = Known(image, 1).samples, (1 << bus.info.address_lines) - 1
    places = list(samples)[:48]

    def looks(base: int) -> list[tuple[int, int]]:
        """For each place, the words where an x8 and an x16 chip would have its byte."""
        values = bus.run([Read((base | at >> n) & reach) for at in places for n in (0, 1)])
        return list(zip(values[::2], values[1::2], strict=True))

    words, base = looks(0), 0
    floats = len({*itertools.chain(*words)}) == 1
    may_reset = named.reset_on_a18 if named else image.end <= probe.A18 and floats
    if may_reset and reach > probe.A18 and ((above := looks(probe.A18)) != words or named):
        words, base = above, probe.A18

    high = {value >> 8 & 0x7F for value in itertools.chain(*words)}
    driven = len(high) > 1 or high.pop().bit_count() < 6  # one low line may be a short
    as_x8, as_x16 = (
        sum(
            pair[wide] >> 8 * (wide & at) & 0xFF == samples[at]
            for at, pair in zip(places, words, strict=True)
        )
        for wide in (0, 1)
    )
    width = named.width if named else None
    wide = width == "x16" or (width != "x8" and (driven or as_x8 < as_x16 == len(places)))
    narrow: BusMode = "byte" if width == "x8/x16" else "x8"
    layout = Layout("x16" if wide and bus.info.data_lines == 16 else narrow, base)
    bus.set_word(layout.word)
    return Memory(bus, layout)


def _reads_as(memory: Memory, image: Image, reporter: Reporter) -> bool:
    word = memory.word
    spans = chunks((s.address + s.address % word, s.end - s.end % word) for s in image.segments)
    reporter.start("verify", total(spans))
    wanted = (zlib.crc32(within(image, [span]).segments[0].data) for span in spans)
    return all(a == b for a, b in zip(memory.crcs(spans, reporter.advance), wanted, strict=True))


def _agreement(known: Known, lines: int, *, may_be_larger: bool) -> Finding:
    caveat = "That holds only if the chip was written, and the image made, without these wires."
    above = f"\nIf the chip has A{lines} or higher, those are not proved." * may_be_larger
    if unordered := known.unordered(lines):
        text = f"The chip reads as the image, which cannot show the order of {listed(unordered)}."
        return Finding("order", "unproved", text + above, tuple(unordered))
    signals = f"A0-A{lines - 1} and DQ0-DQ{known.width - 1}"
    text = f"The chip reads as the image: {signals} are in order.\n{caveat}{above}"
    return Finding("order", "ok", text)
