"""Working out which wires are in each other's places, from contents that are known.

Crossed data wires keep the number of ones in a word, so the address wires are found by that alone.
Addresses here count words. An *order* gives, for each pin of the chip, the board's line on it.
"""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from programmer.bits import exchanged
from programmer.lines.known import MATCH, Known, Pair

Order = tuple[int, ...]
Peek = Callable[[Iterable[int]], Mapping[int, int]]

_FEWEST_WRONG = 3  # different words, each found where a crossing would put it
_MOST_TRIES = 150


class Crossed(NamedTuple):
    """For each of the chip's pins that has a wrong wire, the signal on that wire."""

    signals: dict[str, str]
    samples: int  # how many words this rests on
    or_else: list[str]  # lines that could be the wrong ones just as well


def _through(order: Mapping[int, int] | Order, value: int) -> int:
    """The board's lines that are high when these pins of the chip are."""
    return sum(1 << order[pin] for pin in range(value.bit_length()) if value >> pin & 1)


def _swapped(order: Order, one: int, other: int) -> Order:
    return tuple(order[{one: other, other: one}.get(pin, pin)] for pin in range(len(order)))


def find_crossed(known: Known, peek: Peek, lines: int) -> Crossed | None:
    """The wiring through which the chip reads as it does. None if that is straight, or unknown."""
    pairs = _exact_crossings(known, peek, lines)
    if not pairs:
        return _search(known, peek, lines) if known.is_telling else None
    (one, other), *more = pairs
    twins = [
        f"DQ{line}"
        for data in itertools.combinations(range(known.width), 2)
        if known.twin_of(data, [(one, other)])
        for line in data
    ]
    others = [f"A{line}" for line in sorted({*itertools.chain(*more)} - {one, other})]
    signals = {f"A{one}": f"A{other}", f"A{other}": f"A{one}"}
    return Crossed(signals, len(known.samples), others + twins)


def _exact_crossings(known: Known, peek: Peek, lines: int) -> list[Pair]:
    """Each exchange of two address lines that alone puts every sample right."""
    words = peek(known.samples)
    wrong = [at for at in known.telling if words[at] != known.samples[at]]
    one_of_each = list({known.samples[at]: at for at in wrong}.values())
    if len(one_of_each) < _FEWEST_WRONG:
        return []
    pairs = itertools.combinations(range(lines), 2)
    left = [pair for pair in pairs if all(exchanged(at, *pair) != at for at in wrong)]
    # A line that the chip lacks leads to a mirror, which proves nothing if the image repeats.
    left = [pair for pair in left if pair[1] < known.lines or known.witnesses(pair[0])]
    for places in (one_of_each[:_FEWEST_WRONG], known.samples):
        words = peek(exchanged(at, *pair) for pair in left for at in places)
        left = [
            pair
            for pair in left
            if all(words[exchanged(at, *pair)] == known.samples[at] for at in places)
        ]
    return left


def _search(known: Known, peek: Peek, lines: int) -> Crossed | None:
    """For any number of crossings, and a chip that differs in a few bytes besides."""
    straight = tuple(range(lines))

    def read(order: Order) -> dict[int, int]:
        words = peek(_through(order, at) for at in known.samples)
        return {at: words[_through(order, at)] for at in known.samples}

    def share(order: Order) -> float:
        words = read(order)
        return sum(words[at].bit_count() == v.bit_count() for at, v in known.samples.items()) / len(
            words
        )

    guesses = itertools.chain(
        [straight], _one_crossing(known, peek, straight), _any_order(known, peek, lines)
    )
    order = next((order for order in guesses if share(order) >= MATCH), None)
    if order is None:
        return None
    for pin in range(lines):  # blame no wire that the image cannot tell from the right one
        if order[pin] != pin and share(simpler := _swapped(order, pin, order.index(pin))) >= share(
            order
        ):
            order = simpler
    words = read(order)
    data = _data_order(known, words)
    right = {at for at, value in known.samples.items() if _through(data, value) == words[at]}
    for pin in (pin for pin in range(known.lines) if order[pin] >= known.lines):
        witnesses = known.witnesses(pin)  # as in _exact_crossings
        if len(right.intersection(witnesses)) <= MATCH * len(witnesses):
            return None
    signals = {f"A{pin}": f"A{line}" for pin, line in enumerate(order) if pin != line}
    signals |= {f"DQ{pin}": f"DQ{line}" for pin, line in enumerate(data) if pin != line}
    if not signals or len(right) < MATCH * len(words):
        return None
    twins = {twin for pair in enumerate(data) if pair[0] != pair[1] for twin in known.twin_of(pair)}
    return Crossed(signals, len(right), [f"A{line}" for line in sorted(twins)])


def _one_crossing(known: Known, peek: Peek, straight: Order) -> Iterator[Order]:
    """Each exchange of two lines that a few words speak for. It suits even a nearly blank chip."""
    tests = {
        pair: [at for at in known.telling if exchanged(at, *pair) != at]
        for pair in itertools.combinations(straight, 2)
    }
    pairs = [pair for pair, places in tests.items() if places]
    for turn in range(5):
        places = {pair: tests[pair][turn % len(tests[pair])] for pair in pairs}
        words = peek(exchanged(at, *pair) for pair, at in places.items())
        pairs = [
            pair
            for pair, at in places.items()
            if words[exchanged(at, *pair)].bit_count() == known.samples[at].bit_count()
        ]
    yield from (_swapped(straight, *pair) for pair in pairs[: _MOST_TRIES // 10])


def _any_order(known: Known, peek: Peek, lines: int) -> Iterator[Order]:
    """Pin after pin, out from the first or the last address, which no crossing moves."""
    corner = 0 if known.at(0) is not None else (1 << known.lines) - 1
    origin = corner and (1 << lines) - 1
    steps, tries = _steps(known, corner), itertools.count()

    def extend(found: dict[int, int]) -> Iterator[Order]:
        if len(found) == len(steps):
            yield _completed(found, lines)
            return
        if next(tries) >= _MOST_TRIES:
            return
        pin, tests = steps[len(found)]
        free = sorted(set(range(lines)) - set(found.values()), key=lambda line: line != pin)
        places = {line: [origin ^ _through(found | {pin: line}, t) for t in tests] for line in free}
        words = peek(itertools.chain(*places.values()))
        for line in free:
            if [words[at].bit_count() for at in places[line]] == list(tests.values()):
                yield from extend(found | {pin: line})

    return extend({})


def _steps(known: Known, corner: int) -> list[tuple[int, dict[int, int]]]:
    """The pins, the most telling first. Each has words to test, by their distance from the corner
    along it and the pins before it, with their number of ones."""
    steps, reached, chance = [], [0], random.Random(0)
    pins = list(range(known.lines))

    def beyond(pin: int) -> dict[int, int | None]:
        return {at | 1 << pin: known.at(corner ^ (at | 1 << pin)) for at in reached}

    while pins:
        pins.remove(pin := max(pins, key=lambda pin: sum(map(known.is_data, beyond(pin).values()))))
        words = sorted(beyond(pin).items(), key=lambda item: not known.is_data(item[1]))
        steps.append((pin, {at: value.bit_count() for at, value in words[:8] if value is not None}))
        reached += [at for at, _ in words]
        chance.shuffle(reached)
        reached = sorted(reached, key=lambda at: not known.is_data(known.at(corner ^ at)))[:64]
    return steps


def _completed(found: Mapping[int, int], lines: int) -> Order:
    """The pins that the image does not reach get the lines that are left, their own if it is."""
    pin_of = {line: pin for pin, line in found.items()}

    def left_for(line: int) -> int:
        return left_for(pin_of[line]) if line in pin_of else line

    return tuple(found[pin] if pin in found else left_for(pin) for pin in range(lines))


def _data_order(known: Known, words: Mapping[int, int]) -> Order:
    def wrong(pin: int, line: int) -> int:
        return sum((value >> pin ^ words[at] >> line) & 1 for at, value in known.samples.items())

    order: dict[int, int] = {}
    pairs = itertools.product(range(known.width), repeat=2)
    for pin, line in sorted(pairs, key=lambda pair: (wrong(*pair), pair[0] != pair[1])):
        if pin not in order and line not in order.values():
            order[pin] = line
    return tuple(order[pin] for pin in range(known.width))
