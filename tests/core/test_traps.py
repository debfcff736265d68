"""The ways in which these chips mislead a careless driver.

`python -m tests.core.mutations` removes the handling of each, and checks that its test then fails.
"""

import dataclasses

import pytest

import programmer
from programmer import Delay, EraseError, NoChipError, ProgramError, ProtectedError, Read, Write
from programmer.chips import load_catalogue
from programmer.drivers import Layout, driver_for
from programmer.images import Segment
from programmer.link import RemoteBus, open_link
from tests.drive import BOTH, Sim, bench
from tests.rig import parts
from tests.roms import overlay, varied

OLD = varied(0x20000)


def command(*codes):
    return [Write(a, d) for c in codes for a, d in ((0x5555, 0xAA), (0x2AAA, 0x55), (0x5555, c))]


def erase_command(address):
    return [*command(0x80), *command(0)[:2], Write(address, 0x30)]


def bare_driver(socket, name, bus_type=RemoteBus, polling="data"):
    bus = bus_type(open_link(socket.port))
    return driver_for(bus, load_catalogue().find(name), Layout(), polling)


def ignore(_):
    pass


@BOTH
def test_1_protection_is_read_before_anything_changes(kind):
    with bench(kind, contents=OLD, protect=[1]) as socket:
        with programmer.connect(socket.port) as flash, pytest.raises(ProtectedError) as caught:
            flash.write(bytes(4), 0xFFFE)
        assert caught.value.blocks == (1,)
        assert socket.contents[: len(OLD)] == OLD


@BOTH
@pytest.mark.parametrize("polling", ["data", "toggle"])
def test_1_a_program_that_was_ignored_is_found_by_reading_back(kind, polling):
    with bench(kind, contents=b"\xdf", protect=[0]) as socket, pytest.raises(ProgramError):
        bare_driver(socket, "M29F040B", polling=polling).program([Segment(0, b"\x80")], ignore)


@BOTH
@pytest.mark.parametrize("poll", ["data", "toggle"])
def test_2_dq5_and_dq7_at_the_moment_of_success_are_no_failure(kind, poll):
    data = bytes(range(256)) * 8
    with bench(kind, "BM29F040") as socket:
        # A settle time takes the firmware off its quick path, to where it looks at DQ5.
        with programmer.connect(socket.port, poll=poll, settle_us=1) as flash:
            flash.write(data)
        assert socket.contents[: len(data)] == data


@pytest.mark.emulated
@pytest.mark.parametrize("poll", ["data", "toggle"])
def test_2_the_firmware_meets_the_end_of_a_program_at_every_phase(poll):
    data = bytes(range(255))
    for us in range(8, 32):
        part = dataclasses.replace(parts.find("M29F040B"), program_us=us, skew_ns=1000)
        with bench("rig", part) as rig:
            bus = RemoteBus(open_link(rig.port), settle_us=1)
            # A part with no bypass, as the fall-back from it would hide a false failure.
            driver = driver_for(bus, load_catalogue().find("BM29F040"), Layout(), poll)
            driver.program([Segment(0, data)], ignore)
            assert rig.contents[:255] == data


@pytest.mark.parametrize("chip", ["M29F040B", "M29W017D", "BM29F040"])
def test_3_programming_a_zero_to_one_fails_and_frees_the_chip(chip):
    """Whether the part stays silent, sets DQ5 or hangs."""
    socket = Sim(chip, b"\x0f")
    with pytest.raises(ProgramError) as caught:
        bare_driver(socket, chip).program([Segment(0, b"\x1f")], ignore)
    assert (caught.value.expected, caught.value.found, socket.mode) == (0x1F, 0x0F, "read")


@BOTH
def test_4_after_an_error_in_bypass_the_chip_is_back_in_read_mode(kind):
    with bench(kind, bad=0x1234) as socket:
        with programmer.connect(socket.port) as flash:
            with pytest.raises(ProgramError) as caught:
                flash.write(bytes(range(128)) * 64)
            assert socket.mode == "read"
        assert (caught.value.address, caught.value.changed_blocks) == (0x1234, (0,))


def test_5_blocks_join_one_erase_within_the_window():
    socket = Sim("M29W010B", OLD)
    driver = bare_driver(socket, "M29W010B")
    assert driver.erase_some(driver.chip.blocks[1:4], ignore) == 3
    assert socket.contents == overlay(OLD, b"\xff" * 0xC000, 0x4000)


def test_5_dq3_tells_which_blocks_came_too_late():
    class Hesitant(RemoteBus):
        def run(self, steps):
            late = Write(0xC000, 0x30)
            return super().run([s for step in steps for s in [Delay(80)] * (step == late) + [step]])

    socket = Sim("M29W010B", OLD)
    driver = bare_driver(socket, "M29W010B", Hesitant)
    assert driver.erase_some(driver.chip.blocks[1:5], ignore) == 2
    assert socket.chip.erases == [1, 2]


@BOTH
def test_5_dq2_names_the_block_that_failed(kind):
    with bench(kind, contents=varied(0x40000), noerase=2, erase_scale=0.02) as socket:
        with programmer.connect(socket.port) as flash, pytest.raises(EraseError) as caught:
            flash.erase([1, 2, 3])
        assert (caught.value.blocks, socket.mode) == ((2,), "read")


@pytest.mark.parametrize("state", ["autoselect", "cfi", "bypass", "error"])
def test_6_a_chip_is_found_in_any_mode(state):
    socket = Sim(f"M29W017D?start={state}", OLD)
    with programmer.connect(socket.port) as flash:
        assert (flash.chip.name, socket.mode) == ("M29W017D", "read")
        assert flash.read(0, len(OLD)) == OLD == socket.contents[: len(OLD)]


@BOTH
@pytest.mark.parametrize("suspend", [False, True], ids=["running", "suspended"])
def test_6_an_erase_left_behind_is_finished_and_not_wrecked(kind, suspend):
    with bench(kind, contents=OLD, erase_scale=0.5) as socket:
        with programmer.connect(socket.port) as flash:
            flash.bus.run([*erase_command(0x10000), Delay(200), *[Write(0, 0xB0)] * suspend])
        with programmer.connect(socket.open()) as flash:
            assert socket.mode == "read"
        assert socket.contents.rstrip(b"\xff") == OLD[:0x10000].rstrip(b"\xff")


@BOTH
def test_7_byte_mode_has_its_codes_and_protection_at_doubled_addresses(kind):
    with bench(kind, "M29F800AB", bus="byte", protect=[1, 18]) as socket:
        with programmer.connect(socket.port) as flash:
            assert (flash.chip.name, flash.bus_mode) == ("M29F800AB", "byte")
            assert flash.protected_blocks() == (1, 18)


def test_7_a_part_that_unlocks_anywhere_is_still_x8():
    with programmer.connect("sim://M29W017D") as flash:
        assert (flash.chip.name, flash.bus_mode) == ("M29W017D", "x8")


def test_8_cfi_entered_from_autoselect_takes_two_resets():
    socket = Sim("M29W017D", OLD)
    with programmer.connect(socket.port) as flash:
        flash.bus.run([*command(0x90), Write(0x55, 0x98)])
        assert flash.bus.run([Read(0x10)]) == [ord("Q")]
        assert flash.identify().blocks[-1] == (31, 0x1F0000, 0x10000)
        assert flash.cfi().security_code
        assert (socket.mode, flash.read(0, 256)) == ("read", OLD[:256])


@BOTH
def test_9_the_bright_part_shows_protection_only_with_a6_low(kind):
    with bench(kind, "BM29F040", protect=[3]) as socket, programmer.connect(socket.port) as flash:
        assert flash.protected_blocks() == (3,)


@BOTH
def test_9_the_bright_part_shows_its_suspend_outside_the_block(kind):
    with bench(kind, "BM29F040", OLD, erase_scale=0.1) as socket:
        with programmer.connect(socket.port) as flash:
            erasure = flash.start_erase([0])
            erasure.suspend()
            assert (erasure.state(), socket.mode) == ("suspended", "suspended")


@BOTH
def test_10_data_that_looks_like_an_id_is_not_one(kind):
    with bench(kind, contents=b"\x20\xe2" + OLD, open="WE") as socket:
        with pytest.raises(programmer.WiringError, match="WE#.*20 E2") as caught:
            programmer.connect(socket.port)
        assert caught.value.signals == ("WE#",)


@BOTH
def test_10_a_chip_that_holds_its_own_id_is_still_identified(kind):
    with bench(kind, contents=(b"\x20\xe2\x00\x00" * 8).ljust(0x1000) * 128) as socket:
        with programmer.connect(socket.port) as flash:
            assert flash.chip.name == "M29F040B"


@BOTH
def test_10_an_empty_socket_is_no_chip_even_when_one_is_named(kind):
    with bench(kind, None) as socket, pytest.raises(NoChipError):
        programmer.connect(socket.port, chip="M29F040B")


@BOTH
def test_11_the_older_part_with_the_same_id_is_programmed_without_bypass(kind):
    with bench(kind, "M29F040") as socket:
        with programmer.connect(socket.port) as flash:
            assert flash.chip.bypass
            flash.write(OLD[:3000], 0x500)
        assert socket.contents == overlay(b"\xff" * 0x80000, OLD[:3000], 0x500)


@BOTH
def test_12_a_probe_stores_nothing_in_an_unprotected_page_write_part(kind):
    with bench(kind, "AT29C010A", OLD) as socket:
        with programmer.connect(socket.port) as flash:
            assert flash.chip.commands == "page"
        socket.run(0.05)
        assert socket.contents == OLD
