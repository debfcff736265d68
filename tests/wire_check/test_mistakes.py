"""The wire check names just the mistakes that were made, on the simulator and on each firmware."""

import itertools
import os
import random

import pytest

from programmer.boards import board_names, load_board
from tests.wire_check.person import Careful, Person, check, emulated, hurried, lines_at, simulated

LONG = bool(os.environ.get("FLASHPROG_LONG"))
long = pytest.mark.skipif(not LONG, reason="set FLASHPROG_LONG=1")
BOARDS = board_names()
RAILS = {"VCC", "GND"}


def chip_for(board):
    return "M29F040B" if load_board(board).millivolts == 5000 else "SST39VF040"


def movable(board):
    """The lines of the 32-pin part, each with its pin. A rail on two pins is one in the models."""
    lines = lines_at(board, chip_for(board), "PLCC32")
    return {line: pin for pin, line in lines.items() if list(lines.values()).count(line) == 1}


def check_with(bench, board, rings, shorts, opens, seed, who=Person):
    faults = {
        "cross": ",".join(f"{ring[0]}:{other}" for ring in rings for other in ring[1:]),
        "short": ",".join(map(":".join, shorts)),
        "open": ",".join(opens),
    }
    chip = chip_for(board)
    person = who(board, lines_at(board, chip, "PLCC32"), seed)
    with hurried():
        run = check(bench(board, **faults), person, "--chip", chip, "--package", "PLCC32", "--json")
    return run, faults


def expect(bench, board, rings=(), shorts=(), opens=(), seed=0):
    run, faults = check_with(bench, board, rings, shorts, opens, seed)
    pin_of = movable(board)
    made = {"crossed": rings, "shorted": shorts, "open": [[line] for line in opens]}
    made = [(kind, sorted(map(pin_of.get, group))) for kind in made for group in made[kind]]
    named = [(each["kind"], sorted(each["pins"])) for each in run.json["mistakes"]]
    assert sorted(named) == sorted(made), (faults, run.err)
    assert run.code == (4 if made else 0)
    wrong = {pin for _, pins in made for pin in pins}
    verdicts = {each["pin"]: each["verdict"] for each in run.json["pins"]}
    assert verdicts == {pin: "fault" if pin in wrong else "ok" for pin in range(1, 33)}, faults


def several(board, seed):
    """Crossings, a ring of three, shorts and open wires, all at once."""
    rng = random.Random(f"{board} {seed}")
    lines = list(movable(board))
    rng.shuffle(lines)
    # A short on a register's input spoils its output as well, which has a test of its own.
    parts = load_board(board).parts
    inputs = {net for part in parts for net in part.nets.values()} | RAILS
    free = [line for line in lines if line not in inputs]
    shorts = [(free.pop(), free.pop()) for _ in range(rng.randint(1, 2))]
    lines = [line for line in lines if line not in sum(shorts, ())]
    rings = [[lines.pop() for _ in range(size)] for size in [2] * rng.randint(1, 3) + [3]]
    return {"rings": rings, "shorts": shorts, "opens": lines[: rng.randint(1, 3)], "seed": seed}


def tangled(board, seed):
    """Shorts to anything, rails and the registers' inputs too, whose wires may also be crossed."""
    rng = random.Random(f"{board} {seed}")
    lines = [line for line in movable(board) if line not in RAILS]
    rng.shuffle(lines)
    shorts = [(lines.pop(), rng.choice(["GND", "VCC", lines.pop(), lines.pop()])) for _ in range(2)]
    opens = [lines.pop() for _ in range(rng.randint(0, 2))]
    used = {*opens, *RAILS.intersection(sum(shorts, ()))}
    crossed = rng.sample([line for line in movable(board) if line not in used], 6)
    return list(zip(crossed[:3], crossed[3:], strict=True)), shorts, opens


def rounds(lines):
    """Sets of crossings with no line in common, which between them hold every pair once."""
    first, *rest = lines
    for turn in range(len(rest)):
        ring = [first, *rest[turn:], *rest[:turn]]
        yield [(ring[n], ring[-1 - n]) for n in range(len(ring) // 2)]


@pytest.mark.parametrize("board", BOARDS)
def test_good_wiring_passes(board):
    expect(simulated, board)


@pytest.mark.parametrize("board", ["mega2560", "nano-tommyprom32", "pico-5v"])
def test_each_single_crossing_on_the_simulator(board):
    """With no registers, with registers, and with a transceiver too."""
    pairs = list(itertools.combinations(movable(board), 2))
    for seed, pair in enumerate(pairs if LONG else random.Random(board).sample(pairs, 4)):
        expect(simulated, board, [pair], seed=seed)


@pytest.mark.parametrize("board", BOARDS)
def test_several_mistakes_on_the_simulator(board):
    for seed in range(20 if LONG else 1):
        expect(simulated, board, **several(board, seed))


def test_a_registers_input_that_is_only_crossed_with_vcc_leaves_no_doubt_about_its_output():
    """On the pico, A17 is loaded from A5."""
    expect(simulated, "pico", [("A5", "VCC"), ("A17", "A3")])
    expect(simulated, "pico", [("A5", "A1", "VCC"), ("A17", "A3"), ("A13", "DQ0")])


@pytest.mark.emulated
@pytest.mark.parametrize("board", BOARDS)
def test_several_mistakes_on_the_firmware(board):
    for seed in range(4 if LONG else 1):
        expect(emulated, board, **several(board, seed))


@pytest.mark.parametrize(
    ("bench", "sets"), [(simulated, 40), (emulated, 4)] if LONG else [(simulated, 1)]
)
@pytest.mark.parametrize("board", BOARDS if LONG else ["pico", "pico-5v"])
def test_in_a_tangle_no_wrong_pin_passes_and_no_right_one_is_blamed(board, bench, sets):
    """Some pins can only be called unproved until a short has been mended."""
    for seed in range(sets):
        pairs, shorts, opens = tangled(board, seed)
        run, faults = check_with(bench, board, pairs, shorts, opens, seed, Careful)
        wrong = {*sum(pairs, ()), *opens} | set(sum(shorts, ())) - RAILS
        verdicts = {each["pin"]: each["verdict"] for each in run.json["pins"]}
        for line, pin in movable(board).items():
            assert verdicts[pin] != ("ok" if line in wrong else "fault"), (line, faults, run.err)
        assert run.code == 4


@long
@pytest.mark.emulated
@pytest.mark.parametrize("board", BOARDS)
def test_good_wiring_and_every_crossing_on_the_firmware(board):
    """Sixteen crossings to a run, as a run for each would take hours."""
    lines = list(movable(board))
    sets = list(rounds(lines))
    assert (
        len({frozenset(pair) for each in sets for pair in each})
        == len(lines) * (len(lines) - 1) // 2
    )
    for seed, pairs in enumerate([[], *sets]):
        expect(emulated, board, pairs, seed=seed)
