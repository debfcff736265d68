"""Rule 1: a command that is not asked to change the chip does not, whichever wire is bad.

CI tries every fault of a data or a control line, and a share of the others. FLASHPROG_LONG=1 tries
all, on more sockets and contents.
"""

import contextlib
import functools
import itertools
import os
import random
from dataclasses import replace

import pytest

import programmer
from programmer import FlashprogError, WiringError
from programmer.bus import Write
from programmer.chips import load_catalogue
from programmer.recovery.snapshot import Snapshot
from programmer.sim import make_model
from tests.drive import BOTH, Sim, bench, cli, url
from tests.roms import overlay, varied
from tests.safety.watch import watching

LONG = bool(os.environ.get("FLASHPROG_LONG"))
VARIED = varied(2 << 20)
CONTENTS = {
    "varied": VARIED,
    "blank": b"\xff" * len(VARIED),
    "padded": bytes(0x10000).ljust(len(VARIED), b"\xff"),
}


def every_fault(spec):
    chip = load_catalogue().find(spec.partition("?")[0])
    wide = chip.width != "x8" and "byte" not in spec
    address = [f"A{n}" for n in range((chip.size // (1 + wide) - 1).bit_length())]
    data = [f"DQ{n}" for n in range(8)]
    lines = [*address, *data, *(f"DQ{n}" for n in range(8, 16) if wide), "WE", "OE", "CE"]
    faults = [f"stuck={line}:{level}" for line in lines[:-3] for level in (0, 1)]
    faults += [f"open={line}&seed={seed}" for line in lines for seed in (0, 1)]  # high, then low
    for pair in map(":".join, itertools.combinations(lines, 2)):
        faults += [f"cross={pair}", f"short={pair}", f"short={pair}:or"]
    if LONG:
        return faults
    # Only behind a transceiver does the board miss a short, and there CI tries no other fault.
    vital = [f for f in faults if "A" not in f and ("pico-5v" in spec) == ("short" in f)]
    return vital + random.Random(spec).sample(faults, 10)


def look(socket):
    """Every look that sends a write cycle. Returns what stopped it."""
    part = socket.chip.part
    name = None if part.has_id else part.name
    try:
        with programmer.connect(socket.port, baud=115200, chip=name) as flash:
            flash.protected_blocks()
            flash.cfi()
            flash.verify(bytes(socket.chip.array[:16]))
            flash.write(b"\xff", dry_run=True, skip_protected=True)
    except FlashprogError as error:
        return error
    return None


@functools.lru_cache(1)
def filling(held, size):
    return (CONTENTS[held] * (1 + size // len(VARIED)))[:size]


def socket_with(spec, fault, held):
    socket = Sim(f"{spec}&{fault}")
    socket.chip.array[:] = filling(held, len(socket.chip.array))
    return socket


SOCKETS = [
    ("M29W010B?board=pico", "varied"),
    ("SST39SF010?", "varied"),
    ("AT29C512?sdp=1", "varied"),
    ("28F004S5?board=mega2560", "blank"),
    ("28F004S5?board=pico-5v", "varied"),
    ("MX29F1610?bus=byte", "varied"),
    ("AT28C256?sdp=1", "varied"),
]
MORE_SOCKETS = [
    *("M29F040B?", "BM29F040?", "M29W017D?", "M29F800AB?", "M29F800AT?bus=byte", "Am29F002BT?"),
    *("SST39SF010?board=nano-tommyprom32", "SST39SF010?board=pico-5v", "AT49F010?"),
    *("W29EE011?sdp=1", "AT29C512?sdp=1&board=pico-5v", "28F004S5?", "28F004S5?board=pico-5v"),
    *("28F160C3B?protect=0", "28F400B5T?bus=byte"),
    *("M29W800DB?board=pico-x16", "SST39SF010?board=nano-slu4"),
    *("MX29F1610?", "MX29F1610?bus=byte", "AT28C256?sdp=1&board=nano-tommyprom32"),
    *("SST39VF1681?", "S29PL032J?"),
]
LONG_SOCKETS = [
    *itertools.product(MORE_SOCKETS, CONTENTS),
    *((spec, "varied") for spec in ("S29GL128P?bus=byte", "M29W128GL?")),  # these take longest
]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("spec", "held"), LONG_SOCKETS if LONG else SOCKETS)
def test_no_single_fault_makes_a_look_program_or_erase(spec, held):
    harmed = {}
    for fault in every_fault(spec):
        socket = socket_with(spec, fault, held)
        with watching() as changes:
            look(socket)
            socket.run(1)
        if changes or socket.chip.array != filling(held, len(socket.chip.array)):
            harmed[fault] = changes[:2]
        for file in programmer.recovery_files():
            if not (fault.startswith("cross") and "WE" in fault):  # then reads change its mode
                harmed.setdefault(fault, "a false alarm")
            file.unlink()
    assert harmed == {}


@pytest.mark.parametrize(
    ("spec", "fault"),
    [
        *(("M29W017D?", f) for f in ("stuck=A1:1", "stuck=DQ3:1", "cross=A1:DQ0", "cross=A1:DQ6")),
        *(("28F160C3B?protect=0", f) for f in ("cross=A6:DQ3", "cross=A6:DQ4")),
        ("M29W800DB?board=pico-x16", "cross=A6:DQ7"),
    ],
)
def test_a_chip_that_a_fault_leaves_in_another_mode_is_not_said_to_have_stored_a_write(spec, fault):
    look(socket_with(spec, fault, "padded"))
    assert programmer.recovery_files() == []


@pytest.mark.parametrize("spec", ["SST39SF010?", "M29F800AB?", "28F004S5?"][: 3 if LONG else 1])
def test_a_chip_behind_a_slow_line_is_not_said_to_have_stored_a_write(spec):
    for line, us in itertools.product(range(17), (1, 3, 10)) if LONG else [(8, 3), (14, 10)]:
        socket = socket_with(spec, f"slow=A{line}:{us}", "varied")
        before = socket.contents
        look(socket)
        assert (programmer.recovery_files(), socket.contents == before) == ([], True), (line, us)


@pytest.mark.parametrize(("first_read", "stored"), [(0xFD, False), (0x12, True)])
def test_one_wrong_bit_in_a_blank_byte_is_not_taken_for_a_stored_write(first_read, stored):
    socket = Sim("M29F040B")
    socket.chip.array[0x55BF] = first_read
    with programmer.connect(socket.port) as flash:
        snapshot = Snapshot(flash._target.memory, [0x5555])
        snapshot.run([Write(0x55FF, 0xFF)])
        socket.chip.array[0x55BF] = 0xFF
        assert snapshot.has_stored() == stored


@pytest.mark.parametrize("spec", ["AT28C64?", "AT28C256?board=nano-tommyprom32"][: 1 + LONG])
def test_only_a_crossed_we_makes_a_look_at_a_named_eeprom_a_write(spec):
    written = set()
    for fault in every_fault(spec):
        socket = socket_with(spec, fault, "varied")
        look(socket)
        written |= {fault} if socket.write_cycles else set()
    assert written == {"cross=WE:OE"}  # then every read is one


def hides_the_page(fault):
    """Whether the fault keeps a part of the page from being read, in a way that no read shows."""
    lines = fault.partition("=")[2].split(":")
    low = [line for line in lines if line in [f"A{n}" for n in range(7)]]
    control = {"WE", "OE", "CE"} & set(lines)
    return fault.startswith("cross") and (control or (len(low) == 1 and "DQ" not in fault))


@pytest.mark.parametrize("spec", ["AT29C512?", "SST29EE512?", "W29EE011?"][: 3 if LONG else 1])
def test_what_an_unprotected_page_write_part_stores_is_told_and_given_back(spec, state_dir):
    wrong, stored = {}, 0
    for fault in every_fault(spec):
        socket = socket_with(spec, fault, "varied")
        before = socket.contents
        error = look(socket)
        socket.run(1)
        if socket.contents != before and not hides_the_page(fault):
            stored += 1
            mended = Sim(spec, socket.contents)
            if error and error.recovery_file and "took the ID command for data" in str(error):
                with programmer.connect(mended.port) as flash, contextlib.suppress(FlashprogError):
                    flash.recover(error.recovery_file)
            if mended.contents != before:
                wrong[fault] = str(error)
        for file in programmer.recovery_files():
            file.unlink()
    assert wrong == {}
    assert stored > 10


@BOTH
@pytest.mark.parametrize("chip", ["M29F040B", "BM29F040", "M29F800AB"])
def test_dq4_crossed_with_dq6_is_named_and_erases_nothing(kind, chip):
    with bench(kind, chip, VARIED[:0x20000], cross="DQ4:DQ6") as socket:
        before = socket.contents
        with pytest.raises(WiringError, match="DQ4 and DQ6 are crossed"):
            programmer.connect(socket.port)
        socket.run(0.01)
        assert (socket.mode, socket.contents) == ("read", before)


@pytest.mark.parametrize("held", ["varied", "blank", "padded"])
@pytest.mark.parametrize("sdp", [0, 1])
def test_a_part_with_the_six_write_entry_is_found_unnamed(held, sdp, caplog):
    socket = socket_with("W29EE011?", f"sdp={sdp}", held)
    before = socket.contents
    with programmer.connect(socket.port) as flash:
        assert "W29EE011" in (flash.chip.name, *flash.same_id)
    assert (socket.contents, socket.chip.sdp, programmer.recovery_files()) == (before, sdp, [])
    assert ("written back" in caplog.text) == (not sdp)


def test_a_six_write_part_is_found_again_though_a_page_holds_the_last_probe():
    before = overlay(VARIED[:0x20000], overlay(b"\xff" * 128, b"\x70", 0x55), 0x5500)
    socket = Sim("W29EE011?sdp=0", before)
    with programmer.connect(socket.port) as flash:
        assert (flash.chip.commands, socket.contents) == ("page", before)


@pytest.mark.parametrize("options", [["open=A14"], ["cross=A3:A12", "-c", "AT29C512"]])
def test_the_command_line_says_what_a_probe_changed_and_recovers_it(tmp_path, options):
    (array := tmp_path / "chip.bin").write_bytes(before := VARIED[:0x10000])
    fault, *named = options
    run = cli("-p", url(f"AT29C512?{fault}", array), "id", "--json", *named)
    assert (run.code, "bytes changed" in run.err, array.read_bytes() != before) == (4, True, True)
    file = run.json["error"]["recovery_file"]
    assert cli("-p", url("AT29C512", tmp_path / "other.bin"), "recover", file).code == 2
    assert (cli("-p", url("AT29C512", array), "recover").code, array.read_bytes()) == (0, before)


def test_a_page_write_part_that_holds_an_intel_status_loses_nothing():
    socket = Sim("AT29C512", b"\x80" * 0x10000)
    with programmer.connect(socket.port) as flash:
        assert (flash.chip.name, set(socket.contents)) == ("AT29C512", {0x80})


def test_a_page_write_part_is_not_taken_for_the_part_that_its_crossed_id_names():
    socket = Sim("AT29C040A?cross=DQ3:DQ5&sdp=1", VARIED[:0x80000])  # 1F A4 reads as 37 8C
    with pytest.raises(WiringError, match="as slowly as"):
        programmer.connect(socket.port)


def test_contents_that_look_like_a_dead_line_are_let_through_by_naming_the_chip():
    socket = Sim("M29W010B", bytes(byte for byte in VARIED[:0x10000] for _ in range(2)))
    with pytest.raises(WiringError, match="(?s)A0 has no effect.*--chip"):
        programmer.connect(socket.port)
    assert socket.write_cycles == 0
    with programmer.connect(socket.open(), chip="M29W010B") as flash:
        assert flash.read(0, 64) == socket.contents[:64]


@pytest.mark.parametrize(
    ("chip", "block"), [("BM29F040", 0), ("BM29F040", 4), ("M29F040B", 4), ("28F004S5", 4)]
)
def test_an_erase_left_suspended_is_finished_before_a_read(chip, block):
    socket, part = Sim("empty?board=mega2560"), load_catalogue().find(chip)
    socket.chip = make_model(replace(part, suspend="read", suspend_us=20))
    socket.port.insert(socket.chip)
    assert socket.chip.leave_in("suspended", part.blocks[block])
    with programmer.connect(socket.port) as flash:
        assert set(flash.read()) == set(socket.contents) == {0xFF}
    assert socket.port.clock() < 10


@pytest.mark.parametrize("bus", ["x16", "byte"])
def test_a_chip_left_with_an_aborted_buffer_load_is_found_at_once(bus):
    socket, shift = Sim(f"S29GL064N-U?bus={bus}"), bus == "byte"
    for address, data in (
        (0x555, 0xAA),
        (0x2AA, 0x55),
        (0, 0x25),
        (0, 1),
        (0, 0x80),
        (0x8000, 0x80),
    ):
        socket.chip.write(address << shift | (shift and address == 0x2AA), data, -1.0)
    assert socket.mode != "read"
    with programmer.connect(socket.port):
        assert (socket.mode, socket.programs, socket.port.clock() < 1) == ("read", 0, True)


def test_a_chip_left_in_bypass_and_waiting_for_data_is_still_found():
    socket = Sim("M29W010B?start=bypass")
    socket.chip.write(0, 0xA0, -1.0)
    with programmer.connect(socket.port) as flash:
        flash.recover(*programmer.recovery_files())
    assert set(socket.contents) == {0xFF}


@pytest.mark.parametrize("short", ["A17:OE", "A16:WE", "A18:A3"])
def test_a_short_to_a_high_address_line_is_named_before_any_write(short):
    socket = Sim(f"AT29C020?short={short}", VARIED[:0x40000])
    with pytest.raises(WiringError, match="shorted"):
        programmer.connect(socket.port)
    assert socket.write_cycles == 0


def test_half_a_page_written_back_is_not_called_whole():
    socket = Sim("W29EE011?cross=A6:A8", VARIED[:0x20000])
    with pytest.raises(WiringError, match="A6 seems to be crossed") as caught:
        programmer.connect(socket.port)
    assert caught.value.recovery_file.exists()


def test_an_x16_part_with_a0_and_a1_crossed_is_not_taken_for_one_in_byte_mode():
    with pytest.raises(programmer.ChipError):
        programmer.connect(Sim("28F400B5B?cross=A0:A1").port)


def test_a_short_to_a0_does_not_make_an_st_part_the_one_whose_codes_are_equal():
    with pytest.raises(WiringError, match="A0 is shorted"):
        programmer.connect(Sim("M29F040B?board=nano-tommyprom32&short=A0:A4").port)
    with programmer.connect(Sim("M29F010B").port) as flash:
        assert (flash.chip.name, flash.protected_blocks()) == ("M29F010B", ())


@pytest.mark.parametrize("cross", ["A1:DQ4", "A16:DQ4", "A1:DQ6", "A16:DQ6"])
def test_the_way_out_of_bypass_is_no_program_to_an_intel_part_that_gave_no_id(cross):
    with watching() as changes:
        look(socket_with("28F400B5T?bus=byte", f"cross={cross}", "blank"))
    assert changes == []
