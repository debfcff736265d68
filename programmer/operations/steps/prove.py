"""Programming the test words, each once what it may overwrite is saved."""

from collections.abc import Sequence

from programmer.bus import ignore
from programmer.chips import Block, Chip
from programmer.errors import WiringError
from programmer.images import Segment
from programmer.lines.proof import Proof
from programmer.lines.testwords import TestWord
from programmer.operations.steps.job import Run
from programmer.plan import spans_of
from programmer.recovery.record import SavedWord, new_record
from programmer.recovery.words import CONTEXT_WORDS, context
from programmer.target import Target

_PATTERN = 0xA5A5


def prove_lines(run: Run, proof: Proof, words: Sequence[TestWord]) -> list[SavedWord]:
    """Returns the words that were programmed. Raises as soon as one shows at an alias."""
    run.reporter.safe_point()
    target, ones = run.target, run.target.memory.layout.ones
    if patterns := [word.address for word in words if word.value is None]:
        proof.rule_out_slow(patterns[:1])
    paged = _loses_its_page(target.chip)
    if target.chip.rewrites_bytes:  # a page saved through a bad line would come back wrong
        words = [word._replace(erase_first=False) for word in words]
    # Blocks that lose more than the one word.
    units = sorted({target.erase_unit(w.address) for w in words if paged or w.erase_first})
    contents = dict(zip(units, target.memory.read(spans_of(units)), strict=True))
    landed: list[SavedWord] = []
    erased: set[Block] = set()
    for address, value, erase_first in words:
        unit = target.erase_unit(address)
        old, around = proof.look([address])[address], context(target, address)
        if erasing := erase_first and unit not in erased:
            old, around = ones, (ones,) * CONTEXT_WORDS
        new = _fewer_ones(old) if value is None else value
        if new == old and target.chip.rewrites_bytes:
            new = _PATTERN & ones
        if new == old or not _may_program(target, old):  # its block's erase has not reached it
            proof.judge(address)
            continue
        places = (address, *proof.aliases(address))
        # Only if it is lost: what was read through a bad wire must not replace what it hid.
        saved = contents[unit] if paged or erasing or unit in erased else b""
        word = SavedWord(places, old, new, around, saved)
        run.journal.save(new_record(target, "proving", [*landed, word]))
        if erasing:
            _erase(run, unit)
            erased.add(unit)
            if not _may_program(target, target.memory.peek([address])[address]):
                proof.judge(address)
                continue
        _try(run, proof, word, landed)
        landed.append(word._replace(places=(address,), landed=True))
    return landed


def _loses_its_page(chip: Chip) -> bool:
    """Whether programming one word takes the rest of its page."""
    return chip.rewrites_pages and not chip.rewrites_bytes


def _may_program(target: Target, old: int) -> bool:
    return old == target.memory.layout.ones or not target.chip.blank_only


def _fewer_ones(word: int) -> int:
    return word & _PATTERN if word & _PATTERN != word else word & word - 1


def _try(run: Run, proof: Proof, word: SavedWord, landed: Sequence[SavedWord]) -> None:
    target, address = run.target, word.places[0]
    run.changed.add(target.chip.block_at(address).number)
    _program(target, address, word.new)
    try:
        proof.judge(address)
    except WiringError as error:
        run.journal.note(new_record(target, "proving", [*landed, word._replace(landed=True)]))
        reached = [a for a, value in target.memory.peek(word.places).items() if value == word.new]
        run.changed.update(target.chip.block_at(place).number for place in reached)
        error.add(f"One word was programmed, at {' or '.join(map(hex, sorted(reached)))}.")
        raise


def _erase(run: Run, unit: Block) -> None:
    """With no blank check: if the erase went elsewhere, only the test word can show where to."""
    chip, driver = run.target.chip, run.target.driver
    blocks = chip.blocks_in(unit.start, unit.end)
    run.changed.update(block.number for block in blocks)
    if chip.block_erase or chip.rewrites_pages:
        driver.erase_some(blocks, ignore)
    else:
        driver.erase_chip(ignore)


def _program(target: Target, address: int, value: int) -> None:
    segment = Segment(address, value.to_bytes(target.memory.word, "little"))
    if _loses_its_page(target.chip):
        block = target.chip.block_at(address)
        page = bytearray(*target.memory.read(spans_of([block])))
        page[address - block.start : segment.end - block.start] = segment.data
        segment = Segment(block.start, bytes(page))
    target.driver.program([segment], ignore)
