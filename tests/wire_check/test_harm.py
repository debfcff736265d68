"""The wire check harms neither a board nor a chip that was left in its socket."""

import contextlib
import itertools
import os

import pytest

from programmer.boards import board_names, load_board
from programmer.link import open_link
from programmer.operations.wire_check.feeling import Jumper
from programmer.protocol import Op
from tests import rig, roms
from tests.wire_check.person import Person, check, emulated, simulated

LONG = bool(os.environ.get("FLASHPROG_LONG"))
BOARDS = board_names()
SAMPLE = BOARDS if LONG else ["mega2560", "nano-tommyprom32", "pico-5v"]


def fights(made, link, jumper, pins):
    """The seconds of fighting as the tip lands between two requests, and then its share."""
    made.touch()
    jumper.touches(link)
    made.touch(*pins)
    before = made.fought
    made.run(0.005)
    began, landed = made.time, made.fought
    for _ in range(5 if LONG else 1):
        jumper.touches(link)
    return landed - before, (made.fought - landed) / (made.time - began)


@pytest.mark.emulated
@pytest.mark.parametrize("board", SAMPLE)
def test_no_touch_of_one_pin_or_two_keeps_an_output_against_another_or_a_rail(board):
    signals = load_board(board).signals - load_board(board).tied.keys()
    kinds = ["A2", "A14", "A15", "A18", "DQ1", "WE", "OE", "CE", "RESET"]
    lines = [line for line in (kinds if LONG else ["A14", "A15", "CE", "RESET"]) if line in signals]
    pairs = itertools.combinations_with_replacement([*lines, "VCC", "GND"], 2)
    touches = [pair for pair in pairs if pair != ("VCC", "GND")]  # which nothing can prevent
    with rig.rig_for(board)(board, None) as made:
        link = open_link(made.port, None, ())
        seen = []
        for resistor in (True, False):
            made.attach_jumper("DQ7", resistor=resistor)
            jumper = Jumper("DQ7", resistor, frozenset({"DQ7"}))
            for pins in touches:
                seen.append(fights(made, link, jumper, pins))
                assert seen[-1][0] < 0.0005, (pins, resistor)
                assert seen[-1][1] < 0.02, (pins, resistor)
        landing, share = map(max, zip(*seen, strict=True))
        print(f"{board}: {landing * 1e6:.0f} us on landing, then {share:.2%} of the time")

        # The same slip on a bus that is merely released is a lasting short.
        made.touch("WE", "GND")
        link.call(Op.RELEASE)
        before = made.fought
        made.run(0.01)
        assert made.fought - before > 0.009


class Stops(Person):
    def follow(self, text):
        yield self.press("q" if text.startswith("Fix one end") else "\n")


def with_chip(bench, board, **faults):
    """The result, and how many write cycles the chip saw."""
    contents = {"contents": roms.varied(0x100)} if bench is emulated else {}
    with bench(board, "M29F040B", **contents, **faults) as (port, made, clock):
        if bench is simulated:
            made.open()
            made.chip.array[:0x100] = roms.varied(0x100)
            made.close()
        result = check(contextlib.nullcontext((port, made, clock)), Stops(board, {}))
        return result, (made if bench is emulated else made.chip).write_cycles


@pytest.mark.parametrize("bench", [simulated, pytest.param(emulated, marks=pytest.mark.emulated)])
@pytest.mark.parametrize("board", SAMPLE)
def test_it_refuses_a_chip_without_a_write_cycle(bench, board):
    result, writes = with_chip(bench, board)
    assert (result.code, writes) == (4, 0)
    assert "Error: There is a chip in the socket" in result.err


@pytest.mark.emulated
@pytest.mark.parametrize("board", [name for name in SAMPLE if not load_board(name).tied])
def test_a_chip_whose_we_is_crossed_is_not_written_either(board):
    """But for OE#: with those two exchanged, any read is a write. Hence the question first."""
    for other in ["A0", "A3", "A9", "A12", "A15", "A18", "DQ0", "DQ7", "CE"] if LONG else ["A15"]:
        assert with_chip(emulated, board, cross=f"WE:{other}")[1] == 0, other


@pytest.mark.parametrize("short", ["DQ0:GND", "DQ1:A3", "DQ2:A14", "DQ3:OE", "DQ4:CE"])
def test_a_shorted_data_line_is_not_taken_for_a_chip(short):
    for board in ("nano-tommyprom32", "pico-5v"):
        person = Stops(board, {})
        check(simulated(board, short=short), person)
        assert person.frames[-1].startswith("Fix one end")
