"""The wire check's steps, and what it says to the person who does them."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from programmer.errors import ChipError, UnsupportedError, WiringError
from programmer.lines.miswiring import Judgement, in_its_names, judge
from programmer.lines.socket import GND, VCC, Net, Pin, Socket
from programmer.link import RemoteBus
from programmer.operations.wire_check import feeling, safety
from programmer.operations.wire_check.feeling import Jumper
from programmer.protocol import Can

Key = Literal["go", "pass", "back", "quit"]

# For how long a contact must feel the same, in seconds and in looks. One that is not the expected
# one may be the tip on its way, so it takes longer, and counts only when it has come twice.
STEADY_SECONDS = 0.06
DOUBTED_SECONDS = 0.3
_STEADY_LOOKS = 3
_RESTING = 4  # times the longer one: the person may not know that the tip must be lifted

_NOTHING: Net = frozenset()
_FREE_TIP = "Let the tip touch nothing."


@dataclass(frozen=True)
class Prompt:
    text: str
    keys: Mapping[Key, str]  # what each one does
    pin: Pin | None = None  # to be touched now
    felt: Mapping[Pin, Net] | None = None  # so far


class Guide(Protocol):
    """The person's side."""

    def show(self, prompt: Prompt) -> None: ...

    def key(self, seconds: float) -> Key | None:
        """The next key, if one is pressed within that time."""


class _QuitError(Exception):
    pass


def check_wires(bus: RemoteBus, socket: Socket, guide: Guide) -> Judgement:
    """If the person quits, the pins that are left come back as unproved."""
    link, info = bus.link, bus.info
    if Can.FEEL not in info.capabilities:
        raise UnsupportedError(
            f"The firmware on this {info.board} is too old for the wire check.\n"
            f"Run: flashprog firmware install --board {info.board} --port {link.port.name}"
        )
    shorts: list[Net] = []
    felt: dict[Pin, Net] = {}
    with contextlib.suppress(_QuitError):
        guide.show(Prompt(safety.preparations(socket), {"go": "done", "quit": "quit"}))
        while (key := guide.key(0.1)) != "go":
            if key == "quit":
                raise _QuitError
        words = feeling.peek_around(link)
        shorts = feeling.find_shorts(bus)
        if feeling.shows_a_chip(link, words, shorts):
            raise ChipError(
                "There is a chip in the socket, and the wire check needs it empty.\n"
                "Unplug the board, take the chip out, and start again. If the socket is empty, "
                "the data lines are not held high: check any pull-ups and parts on them."
            )
        _Touching(bus, socket, guide, shorts, felt).run()
    return judge(socket, felt, shorts)


class _Touching:
    """Fills `felt`. No one way to fix the jumper feels everything, so there are up to three."""

    def __init__(
        self, bus: RemoteBus, socket: Socket, guide: Guide, shorts: list[Net], felt: dict[Pin, Net]
    ) -> None:
        self._link = bus.link
        self._socket = socket
        self._guide = guide
        self._shorts = shorts
        self._felt = felt
        self._grounded = _NOTHING.union({GND}, *(net for net in shorts if GND in net))
        self._told: dict[
            str, str
        ] = {}  # for the line that the jumper is on, the one that was named
        self._ruled_out = dict.fromkeys(socket.wired, _NOTHING)  # for a pin that gave nothing

    def run(self) -> None:
        # The resistor comes first: it shows that the fixed end is on an input, and not on VCC.
        first = self._fit_resistor(_NOTHING, "Fix one end of the jumper")
        if first is None:
            raise WiringError(
                "The board feels the resistor on no line, so no pin was checked.\n"
                "Check its value, its way to ground, and any part between the data lines and the "
                "processor."
            )
        self._round(first)
        ways = [first, Jumper(first.line, False, _NOTHING)]
        if self._due(ways[1]):
            self._refit(ways[1])
            self._round(ways[1])
        if (hidden := self._hidden(first) - self._grounded) & self._socket.signals and (
            second := self._fit_resistor(hidden, "Move the jumper's fixed end")
        ):
            self._round(second)
            ways.append(second)
        for jumper in ways:  # for the pins that gave nothing in a later round
            if self._due(jumper):
                self._refit(jumper)
                self._round(jumper)

    # ---- Which pins to ask for

    def _hidden(self, jumper: Jumper) -> Net:
        """With the resistor: ground, the jumper's own line, and a register that loads from that."""
        return jumper.low_anyway | self._grounded | self._socket.loaded_from(jumper.line)

    def _reach(self, jumper: Jumper) -> Net:
        if jumper.resistor:
            return self._socket.signals - self._hidden(jumper)
        return self._grounded

    def _due(self, jumper: Jumper) -> list[Pin]:
        """The pins whose own signal it can feel, and silent ones that may carry one that it can."""
        reach = self._reach(jumper)
        return [
            pin
            for pin, ruled_out in self._ruled_out.items()
            if (pin.signal in reach and pin not in self._felt)
            or (
                pin in self._felt
                and not pin.accepts(_NOTHING)
                and self._silent(pin, reach - ruled_out)
            )
        ]

    def _silent(self, pin: Pin, untried: Net) -> bool:
        """Whether it gave nothing, and one of these signals is a rail or has yet to be found."""
        found = _NOTHING.union(*self._felt.values()) - {VCC, GND}
        return not self._felt[pin] and bool(untried - found)

    # ---- The jumper's fixed end

    def _fit_resistor(self, avoid: Net, action: str) -> Jumper | None:
        """On the best line that works. None if there is none, or the person has passed them all."""
        usable = self._socket.jumper_lines
        avoid = avoid.union(*self._shorts)
        for line in (line for line in usable if line not in avoid):
            if line in self._told.values():
                continue
            if not (ends := safety.fixed_end(self._socket, line)):
                continue
            text = (
                f"{action} to {ends.place}, and put the resistor from there to {ends.ground}. "
                f"{_FREE_TIP}{ends.otherwise}"
            )
            trouble = ""
            while self._wait(line, trouble + text, can_pass=bool(trouble)) == "go":
                low = feeling.low_lines(self._link, line)
                # The wire from that place to the processor may itself be crossed.
                if pulled := [name for name in (line, *usable) if name in low - avoid]:
                    self._told[pulled[0]] = line
                    return Jumper(pulled[0], True, low)
                trouble = (
                    "The board does not feel the resistor. Touch no pin yet: check both its legs.\n"
                )
        return None

    def _refit(self, jumper: Jumper) -> None:
        ends = safety.fixed_end(self._socket, self._told[jumper.line])
        assert ends
        place, ground, otherwise = ends
        if jumper.resistor:
            text = f"Fix the jumper to {place} again, with the resistor from there to {ground}."
        else:
            text = f"Take the resistor out, with the jumper's fixed end on {place}."
        trouble = ""
        while True:
            self._wait(jumper.line, f"{trouble}{text} {_FREE_TIP}{otherwise}", can_pass=False)
            if (jumper.line in feeling.low_lines(self._link, jumper.line)) == jumper.resistor:
                return
            feels = "does not feel" if jumper.resistor else "still feels"
            trouble = f"The board {feels} the resistor.\n"

    def _wait(self, line: str, text: str, *, can_pass: bool) -> Key:
        keys: dict[Key, str] = {"go": "done", "pass": "use another place", "quit": "quit"}
        if not can_pass:
            del keys["pass"]
        self._guide.show(Prompt(text, keys))
        while (key := self._key()) not in keys:
            feeling.low_lines(self._link, line)  # a board that hears nothing drives its lines again
        assert key
        return key

    def _key(self) -> Key | None:
        if (key := self._guide.key(0)) == "quit":
            raise _QuitError
        return key

    # ---- The tip

    def _round(self, jumper: Jumper) -> None:
        pins = self._due(jumper)
        before = dict(self._felt)
        at, last = 0, _NOTHING
        while at < len(pins):
            felt = self._touch(jumper, pins[at], last, again=pins[at] in before)
            if felt is None:
                at = max(at - 1, 0)
                self._felt.pop(pins[at], None)
                self._felt.update({pin: before[pin] for pin in pins[at:] if pin in before})
            else:
                self._felt[pins[at]] = felt
                at, last = at + 1, felt or last
        for pin in pins:
            self._ruled_out[pin] |= self._reach(jumper)

    def _touch(self, jumper: Jumper, pin: Pin, stale: Net, *, again: bool) -> Net | None:
        """What the pin carries; None to go back. The tip may still be resting on `stale`."""
        touch = f"Touch pin {pin.number}, {pin.name}"
        self._ask(
            pin, f"{touch}, once more: it may carry something else." if again else f"{touch}."
        )
        clock = self._link.port.clock
        doubted = felt = _NOTHING
        since, looks, reminded = clock(), 0, False
        # Where two pins in a row should feel alike, a tremble must not tick off the second.
        lift = DOUBTED_SECONDS if pin.signal in stale else STEADY_SECONDS
        while (key := self._key()) != "back":
            if key == "pass" and pin.signal not in felt:
                return _NOTHING
            if (now := jumper.touches(self._link)) != felt:
                felt, since, looks = now, clock(), 0
            looks += 1
            held = clock() - since if looks >= _STEADY_LOOKS else -1
            if felt != stale and held >= lift:
                stale = _NOTHING
            if not felt:
                continue
            if felt == stale:
                if not reminded and (key == "pass" or held >= _RESTING * DOUBTED_SECONDS):
                    reminded = True
                    self._ask(pin, f"Lift the tip for a second first.\n{touch}.")
            elif held >= (STEADY_SECONDS if felt == {pin.signal} else DOUBTED_SECONDS):
                if felt in ({pin.signal}, doubted):
                    return felt
                doubted = stale = felt
                lift, reminded = STEADY_SECONDS, True
                names = in_its_names(self._socket, felt)
                self._ask(pin, f"That is {names}. Lift the tip, and count again.\n{touch}.")
        return None

    def _ask(self, pin: Pin, text: str) -> None:
        keys: dict[Key, str] = {"pass": "it gives nothing", "back": "back", "quit": "quit"}
        self._guide.show(Prompt(text, keys, pin, dict(self._felt)))
