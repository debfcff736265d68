"""Someone at a terminal, who does the wire check by what the screen says.

The command line runs in this process, on a pty. The person acts whenever it looks for a key, and
keeps the board's time, so the machine's load changes nothing.
"""

import contextlib
import fcntl
import io
import os
import random
import re
import select
import struct
import termios
from unittest import mock

import serial

from programmer.boards import load_board
from programmer.boards.wiring import wire_list
from programmer.chips import load_catalogue
from programmer.cli import wire_check
from programmer.cli.boards import chip_facts
from programmer.cli.main import main
from programmer.operations.wire_check import feeling, procedure
from tests import rig
from tests.drive import Run

NEW_FRAME = "\x1b[J"
MOST_ACTS = 200_000


def plain(text):
    return re.sub(r"\x1b\[\d*[a-zA-Z]|[\r\a]", "", text)


def lines_at(board, chip, package=None, bus=None):
    """By pin: the line whose wire belongs there."""
    board = load_board(board)
    wires = wire_list(board, chip_facts(load_catalogue().find(chip)), package, bus).wires
    return {w.pin: board.tied.get(w.board_signal, w.board_signal) for w in wires if w.board_signal}


class Person:
    """`hand` is the simulator's port or a rig. A subclass may do any step in its own way."""

    def __init__(self, board, lines, seed=0):
        self.lines = lines
        self.frames = []
        self.touched = []
        self.fittings = []
        self.output = ""
        self._rng = random.Random(seed)
        self._doing = iter(())
        self._acts = 0
        board = load_board(board)
        self._line_at = {board.source(s).removeprefix("header "): s for s in board.signals}
        self._line_at |= {f"pin {pin} of the socket": line for pin, line in lines.items()}

    def sit_down(self, terminal, hand, clock):
        self._terminal, self.hand, self.clock = terminal, hand, clock

    def read_screen(self):
        news = b""
        while select.select([self._terminal], [], [], 0)[0]:
            news += os.read(self._terminal, 1 << 16)
        self.output += news.decode()
        return news.decode()

    def act(self):
        self._acts += 1
        assert self._acts < MOST_ACTS, f"stuck at: {self.frames[-1]}"
        if NEW_FRAME in (news := self.read_screen()):
            self.frames.append(plain(news.rpartition(NEW_FRAME)[2]))
            self._doing = self.follow(" ".join(self.frames[-1].split()))
        next(self._doing, None)

    def press(self, key):
        os.write(self._terminal, key.encode())

    def wait(self, seconds):
        """And for long enough that the host has had a few looks."""
        end = self.clock() + seconds
        for _ in range(5):
            yield
        while self.clock() < end:
            yield

    def put(self, *pins):
        bounce = self._rng.uniform(0.2, 0.6) * procedure.STEADY_SECONDS
        self.hand.touch(*(self.lines[pin] for pin in pins), bounce_us=round(bounce * 1e6))

    def follow(self, text):
        if touch := re.search(r"Touch pin (\d+)", text):
            yield from self.touch(int(touch[1]), told_to_lift="Lift the tip" in text)
        elif place := re.search(r"(?:jumper to|end to|end on) (.*?)(?:, and| again|\. Let)", text):
            self.fit(self._line_at[place[1].removeprefix("header ")], text)
        else:
            self.press("\n")
        yield

    def fit(self, line, text):
        resistor = "Take the resistor out" not in text
        self.fittings.append((line, resistor))
        self.hand.touch()
        self.hand.attach_jumper(line, resistor=resistor)
        self.press("\n")

    def touch(self, pin, told_to_lift):
        """If nothing happens, lifts the tip well and tries once more, and then passes over it."""
        self.touched.append(pin)
        patience = procedure.DOUBTED_SECONDS + 2 * procedure.STEADY_SECONDS
        for gap in (2.5 * procedure.STEADY_SECONDS * told_to_lift, patience):
            self.put()
            yield from self.wait(gap) if gap else [None]
            self.put(pin)
            yield from self.wait(patience)
        self.press(" ")


class Careful(Person):
    """Asks for another place if the board does not feel the resistor."""

    def fit(self, line, text):
        if "does not feel" in text:
            self.press(" ")
        else:
            super().fit(line, text)


@contextlib.contextmanager
def hurried():
    """Everything a tenth as long, for the emulators' sake."""
    with (
        mock.patch.object(procedure, "STEADY_SECONDS", procedure.STEADY_SECONDS / 10),
        mock.patch.object(procedure, "DOUBTED_SECONDS", procedure.DOUBTED_SECONDS / 10),
        mock.patch.object(feeling, "_REST_MS", 1),
    ):
        yield


@contextlib.contextmanager
def simulated(board, chip=None, **faults):
    """Gives the port's name, the hand and the clock."""
    query = "&".join(f"{name}={value}" for name, value in faults.items() if value)
    url = f"sim://{chip or 'empty'}?board={board}&{query}"
    port = serial.serial_for_url(url, 115200, timeout=0.01, do_not_open=True)
    with mock.patch.object(serial, "serial_for_url", lambda *_, **__: port):
        yield url, port, port.clock


@contextlib.contextmanager
def emulated(board, chip=None, **faults):
    with rig.rig_for(board)(board, chip, **faults) as made, made.serve_pty() as path:
        yield path, made, lambda: made.time


def check(bench, person, *options, rows=24):
    """Runs `doctor --wires`. Standard error is all that the terminal got."""
    master, slave = os.openpty()
    fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", rows, 80, 0, 0))
    out = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    next_key = wire_check.Screen.key

    def key(screen, seconds):
        person.act()
        return next_key(screen, seconds)

    with (
        bench as (port, hand, clock),
        open(master),
        open(slave) as keys,
        open(slave, "w", closefd=False) as screen,
        mock.patch.multiple("sys", stdin=keys, stdout=out, stderr=screen),
        mock.patch.object(wire_check.Screen, "key", key),
    ):
        person.sit_down(master, hand, clock)
        settings = termios.tcgetattr(slave)
        code = main(["-p", port, "doctor", "--wires", *options])
        assert termios.tcgetattr(slave) == settings
        person.read_screen()
    return Run(code, out.buffer.getvalue(), plain(person.output.rpartition(NEW_FRAME)[2]))
