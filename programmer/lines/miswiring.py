"""From what the jumper felt at each pin to what the user must move."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from programmer.boards.board import CHIP, Part
from programmer.boards.pinouts import label
from programmer.lines.socket import RAILS, VCC, Net, Pin, Socket

Kind = Literal["crossed", "misplaced", "open", "shorted"]
Verdict = Literal["ok", "fault", "unproved"]

# Felt where three or more outputs are shorted together, and outvote each one that is moved alone.
SEVERAL = "several address lines"
_MANY = 4  # outputs of one register: fewer may each have a wire of their own that is wrong


class Mistake(NamedTuple):
    kind: Kind
    pins: tuple[int, ...]
    signals: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Judgement:
    carried: dict[Pin, Net]  # for the pins that were touched or passed over
    verdicts: dict[Pin, Verdict]  # for every pin that takes a wire
    mistakes: list[Mistake]
    notes: list[str]


def in_words(things: Iterable[object]) -> str:
    """'1, 2 and 3'."""
    *first, last = map(str, things)
    return f"{', '.join(first)} and {last}" if first else last


def in_order(signals: Iterable[str]) -> list[str]:
    """As datasheets print them, with A9 before A10 and the rails last."""
    return [label(signal) for signal in sorted(signals, key=_rank)]


def in_its_names(socket: Socket, signals: Iterable[str]) -> str:
    return in_words(map(socket.name, sorted(signals, key=_rank)))


def _rank(signal: str | None) -> tuple[bool, str, int]:
    kind = (signal or "").rstrip("0123456789")
    return signal in RAILS, kind, int((signal or "")[len(kind) :] or 0)


def joined(groups: Iterable[Net]) -> list[Net]:
    """Groups that share a signal, as one."""
    nets: list[Net] = []
    for group in groups:
        net = group.union(*(other for other in nets if other & group))
        nets = [*(other for other in nets if not other & group), net]
    return sorted((net for net in nets if len(net) > 1), key=lambda net: min(map(_rank, net)))


def judge(socket: Socket, felt: Mapping[Pin, Net], shorts: Iterable[Net]) -> Judgement:
    """`shorts` are those that the board found before any touch."""
    shorts = list(shorts)
    spoilt = _spoilt_by_registers(socket, felt, shorts)
    felt = {pin: net for pin, net in felt.items() if pin not in spoilt}
    nets = joined([*shorts, *felt.values()])
    carried = {pin: net.union(*(n for n in nets if n & net)) for pin, net in felt.items()}
    mistakes = [_short(socket, net, carried) for net in nets]

    elsewhere = frozenset().union(*felt.values())
    wrong = [
        pin
        for pin in sorted(carried, key=lambda pin: _rank(pin.signal))
        if pin.signal not in carried[pin]
        and (pin.signal in elsewhere or not pin.accepts(carried[pin]))
    ]
    for part in socket.board.parts:
        if dead := _dead_outputs(part, carried):
            mistakes.append(_dead_register(part, dead))
            wrong = [pin for pin in wrong if pin not in dead]
    for ring in _rings(wrong, carried):
        mistakes.append(_crossing(socket, ring))
        wrong = [pin for pin in wrong if pin not in ring]
    mistakes += [_alone(socket, pin, carried) for pin in sorted(wrong, key=lambda p: p.number)]

    blamed = {number for mistake in mistakes for number in mistake.pins}
    verdicts: dict[Pin, Verdict] = {
        pin: "fault" if pin.number in blamed else "ok" if pin in carried else "unproved"
        for pin in socket.wired
    }
    notes = [
        f"Pin {pin.number} is {'tied to VCC' if net else 'not wired'}, as {pin.name} may be."
        for pin, net in carried.items()
        if verdicts[pin] == "ok" and pin.signal not in net
    ]
    if spoilt:
        notes.append(f"Not proved: {_pins(spoilt)}. The registers load through a faulty line.")
    if untouched := [pin for pin in socket.wired if pin not in carried and pin not in spoilt]:
        notes.append(f"Not checked: {_pins(untouched)}.")
    return Judgement(carried, verdicts, mistakes, notes)


def _pins(pins: Iterable[Pin]) -> str:
    """'pins 2, 3 and 7-12'."""
    numbers = sorted(pin.number for pin in pins)
    texts: list[object] = []
    for _, group in itertools.groupby(enumerate(numbers), lambda each: each[1] - each[0]):
        run = [number for _, number in group]
        texts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return f"pin{'s' * (len(numbers) > 1)} {in_words(texts)}"


def _spoilt_by_registers(socket: Socket, felt: Mapping[Pin, Net], shorts: list[Net]) -> list[Pin]:
    """A short on a register's input shows on its output too, though that wire may be right."""
    troubled = frozenset().union(*shorts, *(net for net in felt.values() if len(net) > 1))
    troubled |= set(_lost_to_the_supply(felt))
    doubted = {line for signal in troubled for line in socket.loaded_from(signal)}
    return [
        pin for pin, net in felt.items() if net != {pin.signal} and doubted & {pin.signal, *net}
    ]


def _lost_to_the_supply(felt: Mapping[Pin, Net]) -> Iterator[str]:
    """For each pin that feels like VCC, the signal that may be shorted to it.

    That is the pin's own, unless it has turned up at another pin: then that pin's, and so on.
    """
    for pin in (pin for pin, net in felt.items() if net == {VCC}):
        holders = {signal: other for other, net in felt.items() for signal in net - RAILS}
        signal = str(pin.signal)
        while signal in holders:
            signal = str(holders.pop(signal).signal)
        yield signal


def _short(socket: Socket, net: Net, carried: Mapping[Pin, Net]) -> Mistake:
    pins = [pin for pin in carried if carried[pin] == net and pin.signal not in net & RAILS]
    where = f", at {_pins(pins)}" if pins else ""
    places = in_words(socket.place(signal) for signal in sorted(net, key=_rank))
    text = f"{in_its_names(socket, net)} are shorted together{where}: part the wires from {places}."
    return Mistake("shorted", tuple(sorted(p.number for p in pins)), tuple(in_order(net)), text)


def _dead_outputs(part: Part, carried: Mapping[Pin, Net]) -> list[Pin]:
    """A register's pins of the socket, if each is stuck or silent: that is one fault, not many."""
    pins = [pin for pin in carried if f"{CHIP}{pin.signal}" in part.nets.values()]
    is_register = all(str(pin.signal).startswith("A") for pin in pins)
    stuck = all(carried[pin] <= RAILS for pin in pins)
    return pins if is_register and stuck and len(pins) >= _MANY else []


def _dead_register(part: Part, pins: list[Pin]) -> Mistake:
    text = (
        f"No output of {part.ref} ({part.type}) arrives, at {_pins(pins)}: check which way round "
        "it is, and its supply, clock, enable and input wires."
    )
    signals = in_order(str(pin.signal) for pin in pins)
    return Mistake("open", tuple(sorted(pin.number for pin in pins)), tuple(signals), text)


def _rings(wrong: list[Pin], carried: Mapping[Pin, Net]) -> Iterator[list[Pin]]:
    """Pins of which each carries what the next one should, and the last what the first should."""
    free = list(wrong)
    for start in wrong:
        ring = [start] if start in free else []
        while ring and start.signal not in carried[ring[-1]]:
            owners = [pin for pin in free if pin not in ring and pin.signal in carried[ring[-1]]]
            owners.sort(key=lambda pin: start.signal not in carried[pin])  # a rail has several
            ring = [*ring, owners[0]] if owners else []
        if ring:
            free = [pin for pin in free if pin not in ring]
            yield ring


def _crossing(socket: Socket, ring: list[Pin]) -> Mistake:
    wanted = [str(pin.signal) for pin in ring]
    found = [*wanted[1:], wanted[0]]
    facts = in_words(
        f"pin {p.number} carries {socket.name(s)}" for p, s in zip(ring, found, strict=True)
    )
    if RAILS.intersection(wanted):  # a rail has many wires, so its place does not say which
        ends = [f"pin {pin.number}" for pin in ring]
        starts, goals = ends, [*ends[1:], ends[0]]
    else:
        starts, goals = list(map(socket.place, found)), list(map(socket.place, wanted))
    if len(ring) == 2:
        cure = f"swap the wires at {in_words(starts)}"
    else:
        moves = (f"{start} to {goal}" for start, goal in zip(starts, goals, strict=True))
        cure = f"move the wire at {'; the one at '.join(moves)}"
    text = f"P{facts[1:]}: {cure}."
    return Mistake("crossed", tuple(p.number for p in ring), tuple(map(label, wanted)), text)


def _alone(socket: Socket, pin: Pin, carried: Mapping[Pin, Net]) -> Mistake:
    """A wrong pin that no exchange of wires would cure."""
    assert pin.signal
    net, wanted, place = carried[pin], socket.name(pin.signal), socket.place(pin.signal)
    signals = (label(pin.signal), *in_order(net - {SEVERAL}))
    if not net:
        text = f"Pin {pin.number} gives nothing, and should carry {wanted}: wire it to {place}."
        return Mistake("open", (pin.number,), signals, text)
    fact = f"Pin {pin.number} carries {in_its_names(socket, net)}, not {wanted}"
    sharing = [other for other in carried if other != pin and carried[other] == net]
    if sharing or net & {SEVERAL, *RAILS}:
        other = in_its_names(socket, net & RAILS or net)
        if sharing and not net & RAILS:
            other = _pins(sharing)
        text = f"{fact}: part it from {other}, and wire it to {place} alone."
        return Mistake("shorted", (pin.number,), signals, text)
    text = f"{fact}: move its wire from {socket.place(min(net, key=_rank))} to {place}."
    return Mistake("misplaced", (pin.number,), signals, text)
