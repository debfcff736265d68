"""Holding a recovery file against the chip in the socket: is it the same, and what has it lost?

Units of one product hold the same firmware, so a likeness elsewhere in the chip proves little.
Only a trace of the job itself makes a "yes".
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from programmer.chips import Block
from programmer.images import Image, Segment
from programmer.plan import Span, is_blank, joined, needs_erase, spans_of, within
from programmer.recovery import probed, words
from programmer.recovery.record import Record, SavedWord, Sum
from programmer.target import Target
from programmer.target.memory import CHUNK, chunks

_FINGERPRINT_BYTES = 256 << 10  # twice this takes most of a second
_FIELD = 256  # a serial number is shorter than this, and a table is aligned to it
_PIECE = 0x2000


def fingerprint(
    target: Target, untouched: Sequence[Block], size: int = _FINGERPRINT_BYTES
) -> tuple[Sum, ...]:
    """CRCs of `size` bytes from blocks that the job leaves alone."""
    share = size // max(1, len(untouched)) // 4 * 2
    spans = []
    for block in untouched:  # its two ends, where serial numbers and checksums tend to be
        length = min(share, block.size // 2, CHUNK)
        spans += [(block.start, block.start + length), (block.end - length, block.end)]
    return sums(target, joined(spans))


def sums(target: Target, spans: Sequence[Span]) -> tuple[Sum, ...]:
    spans = chunks(spans)
    crcs = list(target.memory.crcs(spans))
    target.memory.confirm(spans, crcs)  # a wrong one would disown the chip
    return tuple((*span, crc) for span, crc in zip(spans, crcs, strict=True))


def _first_change(target: Target, known: Sequence[Sum]) -> Span | None:
    crcs = target.memory.crcs([(start, end) for start, end, _ in known])
    return next((span[:2] for span, crc in zip(known, crcs, strict=True) if crc != span[2]), None)


def _shows_data(known: Sequence[Sum]) -> bool:
    return any(crc != zlib.crc32(b"\xff" * (end - start)) for start, end, crc in known)


@dataclass(frozen=True)
class Match:
    """`same` is "maybe" if another unit could look just so."""

    same: Literal["yes", "maybe", "no"]
    reason: str = ""  # for the doubt; with a "yes", why the repair falls short
    lost: Sequence[Span] = ()  # what the chip no longer holds
    repair: Image = field(default_factory=Image)  # what to write
    as_left: bool = False  # the job saw data in its chip as it stopped, and this one has just that


def match(record: Record, target: Target) -> Match:
    if record.stage == "probing":
        return _match_probed(record, target)
    signature = target.signature
    # The low byte, as the chip may since have been moved between x16 and byte mode.
    ours = (signature.manufacturer_id, signature.device_id & 0xFF, target.chip.size)
    same_part = target.chip.has_id or target.chip.name == record.chip
    if not same_part or ours != (record.manufacturer_id, record.device_id & 0xFF, record.size):
        return Match("no", f"it is for the {record.chip}, and this is the {target.chip.name}")
    if record.stage == "proving":
        if (record.bus == "x16") != (signature.bus == "x16"):
            return Match("no", f"it was made on a bus of another width ({record.bus})")
        return _match_words(record.words, target)
    if span := _first_change(target, record.fingerprint):
        where = f"{span[0]:#x}-{span[1] - 1:#x}"
        return Match("no", f"this chip differs at {where}, which was untouched")
    return _match_erase(record, target) if record.saves_nothing else _match_job(record, target)


def _match_probed(record: Record, target: Target) -> Match:
    repair = probed.find_repair(record, target) if target.chip.rewrites_pages else None
    if not repair:
        return Match("no", "this chip does not hold what the ID command left")
    gap = "" if repair.whole else "the bad wire hid a part of the page, which may still be wrong"
    return Match("yes", gap, [(s.address, s.end) for s in repair.image.segments], repair.image)


def _erased_spans(record: Record, target: Target) -> list[Span]:
    return joined(spans_of(target.chip.blocks[number] for number in record.erase))


def _match_erase(record: Record, target: Target) -> Match:
    firsts = target.memory.first_other(chunks(_erased_spans(record, target)))
    if all(first is None for first in firsts):  # so erasing it again loses nothing
        return Match("yes")
    return Match("maybe", "the blocks that were being erased hold something, which may be its data")


def _match_job(record: Record, target: Target) -> Match:
    wanted = within(record.image, record.kept)
    kept = [(segment.address, segment.end) for segment in wanted.segments]
    pairs = list(zip(wanted.segments, target.memory.read(kept), strict=True))
    lost = [(good.address, good.end) for good, held in pairs if held != good.data]
    as_left = _shows_data(record.left) and not _first_change(target, record.left)

    def verdict(same: Literal["yes", "maybe", "no"], reason: str = "") -> Match:
        return Match(same, reason, lost, record.image, as_left)

    # Blank bytes in place of the lost ones are no trace: another unit may not have its own yet.
    wrong = (b for good, held in pairs for a, b in zip(good.data, held, strict=True) if a != b)
    if as_left and (not lost or any(byte != 0xFF for byte in wrong)):
        return verdict("yes")
    if lost and record.stage == "erasing" and _only_test_words(record, pairs, target.memory.word):
        return verdict("yes")
    # After the erase, bits only get cleared on the way to what is wanted.
    if any(needs_erase(held, good.data) for good, held in pairs):
        if record.stage == "programming":
            return Match("no", "this chip holds other data in the blocks that were being written")
        return verdict(
            "maybe",
            "an erase that is cut off leaves anything at all, and a unit with another serial "
            "number or calibration would look the same",
        )
    stop, by_chance = _where_programming_stopped(record, target)
    if stop < record.programmed and not as_left:
        return Match("no", f"this chip lacks what had been programmed at {stop:#x}")
    if by_chance or stop == target.chip.size:
        return verdict("yes")
    unit = "that is still blank there" if lost else "with the same firmware"
    return verdict("maybe", f"a unit {unit} would look the same")


def is_unlike_what_was_left(record: Record, target: Target) -> bool:
    """Whether the job saw its chip as it stopped, and this one looks neither so nor further on.

    A recovery that failed in its turn may have programmed more of the image since.
    """
    if not (record.left and _first_change(target, record.left)):
        return False
    image, memory = within(record.image, _erased_spans(record, target)), target.memory
    spans = chunks(((s.address, s.end) for s in image.segments), _PIECE)
    firsts = list(memory.first_other(spans))
    used = [span for span, first in zip(spans, firsts, strict=True) if first is not None]
    return not used or any(
        needs_erase(held, within(image, [span]).segments[0].data)
        for span in used
        for held in list(memory.read([span]))
    )


def _only_test_words(record: Record, pairs: Sequence[tuple[Segment, bytes]], word: int) -> bool:
    """Whether the job stopped before its erase, with its test words in the chip."""
    for good, held in pairs:
        marked = bytearray(good.data)
        for saved in record.words:
            for n, byte in enumerate(saved.new.to_bytes(word, "little"), saved.places[0]):
                if good.address <= n < good.end:
                    marked[n - good.address] = byte
        if held not in (good.data, marked):
            return False
    return True


def _where_programming_stopped(record: Record, target: Target) -> tuple[int, bool]:
    """The first wrong byte of the erased blocks, and whether only a cut would end data there."""
    image = within(record.image, _erased_spans(record, target))
    spans = chunks(((s.address, s.end) for s in image.segments), _PIECE)
    pieces = [within(image, [span]).segments[0] for span in spans]
    wrong = _first_change(target, [(s.address, s.end, zlib.crc32(s.data)) for s in pieces])
    if not wrong:
        return target.chip.size, False
    (start, good), (held,) = pieces[spans.index(wrong)], target.memory.read([wrong])
    done = next((n for n in range(len(good)) if held[n] != good[n]), len(good))
    to_come = sum(len(s.data) - s.data.count(0xFF) for s in pieces if s.address > start)
    to_come += len(good) - done - good.count(0xFF, done)
    last = len(held[:done].rstrip(b"\xff"))  # where the programmed bytes end
    amid_data = last > 0 and done - last < 4 and last // _FIELD == done // _FIELD
    by_chance = amid_data and (start + last) % _FIELD != 0 and to_come > _FIELD
    return start + done, by_chance and is_blank(held[done + target.memory.word :])


def _match_words(saved: Sequence[SavedWord], target: Target) -> Match:
    found, doubt = [], ""
    for word in saved:
        places = words.places_hit(word, target)
        if places[1:]:
            lost = [(place, place + target.memory.word) for place in places]
            return Match("maybe", "the wiring fault seems to be there still", lost)
        if not places and words.broken_off(word, target):
            places, doubt = [word.places[0]], "another unit could have other data in that block"
        found += [(word, place) for place in places]
    if not found and not words.never_landed(saved[0], target):
        return Match("no", "this chip does not hold the word that it describes")
    image = words.undoing(found, target)
    lost = [(segment.address, segment.end) for segment in image.segments]
    if doubt:
        return Match("maybe", doubt, lost, image)
    hidden = "a block was erased before the lines were proved, so what a bad wire hid in it is lost"
    return Match("yes", hidden * any(word.saved for word, _ in found), lost, image)
