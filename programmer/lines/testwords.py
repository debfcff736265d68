"""Choosing the test words: the few that are programmed first, to prove what reading could not."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from programmer.chips import Block
from programmer.images import Image, Segment
from programmer.lines.faults import Fault
from programmer.lines.proof import Proof
from programmer.plan import Contents, Span
from programmer.target.memory import Memory, chunks

_SAMPLES = 32
_RUNS = 256


class TestWord(NamedTuple):
    address: int
    value: int | None = None  # the image's word; None for a pattern that is erased again
    erase_first: bool = False  # it cannot be programmed until then


def data_places(data: Contents, origin: int, word: int) -> list[int]:
    """Addresses of words that are not erased: the first, the last, and some between."""
    last = len(data.rstrip(b"\xff"))
    places = [last - 1] * (last > 0)
    # An odd step, so that the low address lines vary too.
    step = last // _SAMPLES | 1
    for at in range(0, last, step):
        piece = data[at : min(last, at + step)]
        if rest := len(piece.lstrip(b"\xff")):
            places.append(at + len(piece) - rest)
    return list(dict.fromkeys((origin + place) // word * word for place in places))


def _runs_of_data(segment: Segment, word: int) -> Iterator[Segment]:
    for run in re.finditer(rb"[^\xff]+", segment.data):
        start, end = run.start() - run.start() % word, run.end() + -run.end() % word
        yield Segment(segment.address + start, segment.data[start:end])


def _next_blanks(memory: Memory, starts: Sequence[int], end: int) -> Iterator[int]:
    """The first blank word from each of these rising addresses on. The board cannot scan for it."""
    (data,), blank = memory.read_once([(starts[0], end)]), b"\xff" * memory.word
    for start in starts:
        places = range(start - starts[0], len(data), memory.word)
        if (at := next((at for at in places if data.startswith(blank, at)), None)) is not None:
            yield starts[0] + at


def _enough(proof: Proof, places: Iterable[int], faults: Sequence[Fault]) -> Iterator[int]:
    """Few of the places, that between them test as many of the faults as can be."""
    tests = {place: {f for f in faults if proof.aliases(place, [f])} for place in places}
    untested = set(faults)
    while tests and untested:
        best = max(tests, key=lambda place: len(tests[place] & untested))
        if not tests[best] & untested:
            return
        untested -= tests[best]
        yield best


def choose_test_words(
    proof: Proof,
    program: Image,
    erased: Sequence[Block],
    spare: Sequence[Block],
    *,
    blank_only: bool = False,
) -> tuple[list[TestWord], list[Fault]]:
    """Words whose programming tests the suspects, and the suspects that none can test.

    Best are words that the job programs anyway. Next come patterns in blocks that are to be
    `erased`, then in the `spare` blocks, which have to be erased and written again for it. Last
    come patterns that need an erase before them too. With `blank_only`, one needs a blank word.
    """
    memory = proof.memory
    faults = list(proof.suspects)
    chosen: list[TestWord] = []

    def take(candidates: Iterable[TestWord]) -> None:
        nonlocal faults
        at = {word.address: word for word in candidates}
        for address in list(_enough(proof, at, faults)):
            chosen.append(at[address])
            faults = [fault for fault in faults if not proof.aliases(address, [fault])]

    def firsts(span: Span) -> list[int]:
        return sorted({at for fault in faults if (at := fault.misleads(span)) is not None})

    def own_words(segment: Segment) -> Iterator[TestWord]:
        start, data = segment
        for address in (*data_places(data, start, memory.word), *firsts((start, segment.end))):
            value = int.from_bytes(data[address - start : address - start + memory.word], "little")
            doomed = any(block.start <= address < block.end for block in erased)
            if value != memory.layout.ones and not doomed:
                yield TestWord(address, value)

    def ones_in(spans: Sequence[Span]) -> Iterator[TestWord]:
        return (TestWord(at) for at in memory.first_other(spans, value=0) if at is not None)

    def take_words_with_ones(span: Span) -> None:
        take(ones_in([chunks([(at, span[1])])[0] for at in firsts(span)]))
        if firsts(span):  # zeros so far; an erase could take hidden data
            take(ones_in(chunks([span])))

    def take_blank_words(span: Span) -> None:
        words = memory.peek(firsts(span))
        take(TestWord(at) for at, word in words.items() if word == memory.layout.ones)
        if starts := firsts(span):
            take(map(TestWord, _next_blanks(memory, starts, span[1])))

    segments = program.segments[:_SAMPLES] + program.segments[-1:]
    take(word for segment in segments for word in own_words(segment))
    # Those samples can miss a little data in a blank block.
    runs = (run for segment in segments for run in _runs_of_data(segment, memory.word))
    for run in itertools.takewhile(lambda _: faults, itertools.islice(runs, _RUNS)):
        take(own_words(run))
    spans = [(block.start, block.end) for block in (*erased, *spare)]
    take_patterns = take_blank_words if blank_only else take_words_with_ones
    for span in itertools.islice(filter(firsts, spans), _SAMPLES):
        take_patterns(span)
    for span in spans:
        take(TestWord(at, erase_first=True) for at in firsts(span))
    return chosen, faults
