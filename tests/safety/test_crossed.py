"""Crossed wires are named: from known contents, and from what the chip gives unasked."""

import itertools
import os
import random
import re
from dataclasses import replace

import pytest

import programmer
from programmer import EraseError, NoChipError, UnknownChipError, WiringError
from programmer.images import swap_bytes
from programmer.sim import make_model
from tests import roms
from tests.drive import BOTH, Sim, bench, cli, url
from tests.roms import overlay, varied

ROM = varied(0x20000)
BLANK = b"\xff" * len(ROM)
ADDRESS = [f"A{n}" for n in range(17)]
DATA = [f"DQ{n}" for n in range(8)]
PAIRS = [*itertools.combinations(ADDRESS, 2), *itertools.combinations(DATA, 2)]


def against(socket, image, **options):
    with programmer.connect(socket.port, identify=False, **options) as flash:
        finding = flash.doctor(against=image).findings[-1]
    assert socket.write_cycles == 0
    return finding


def some(cases, count):
    return cases if os.environ.get("FLASHPROG_LONG") else random.Random(0).sample(cases, count)


@pytest.mark.parametrize("rom", ["random", "seabios"])
def test_every_single_crossing_is_named(rom):
    image = ROM if rom == "random" else roms.real("seabios-256k")[-len(ROM) :]
    for pair in some(PAIRS, 12):
        finding = against(Sim(f"SST39SF010?board=mega2560&cross={':'.join(pair)}", image), image)
        assert (finding.verdict, finding.signals) == ("fault", pair)


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_the_wires_is_worked_out(seed):
    chance = random.Random(seed)
    crossings = [chance.sample(lines, 2) for lines in [ADDRESS] * 4 * seed + [ADDRESS, DATA, DATA]]
    carries = {line: line for line in ADDRESS + DATA}
    for one, other in crossings:
        carries[one], carries[other] = carries[other], carries[one]
    socket = Sim("SST39SF010?cross=" + ",".join(map(":".join, crossings)), ROM)
    finding = against(socket, ROM)
    told = {pin: line for line, pin in re.findall(r"(\w+) is where (\w+) belongs", finding.message)}
    for one, other in re.findall(r"(\w+) and (\w+) are crossed", finding.message):
        told |= {one: other, other: one}
    assert told == {pin: line for pin, line in carries.items() if pin != line}


@pytest.mark.parametrize(
    ("socket", "contents", "image", "pair"),
    [
        ("M29F040B?", ROM[:0x6000], ROM[:0x6000], ("A3", "A18")),
        ("M29F040B?", varied(0x80000), ROM[:0x6000], ("A2", "A9")),
        ("M29F040B?", overlay(BLANK, ROM[:300], 0x12345), None, ("A15", "A16")),
        ("M29F040B?", overlay(ROM, b"serial 7", 0x100), ROM, ("DQ0", "DQ1")),
        ("M29F800AB?", ROM, ROM, ("DQ3", "DQ12")),
        ("M29F800AB?", ROM, ROM, ("A0", "A15")),
        ("M29F800AB?bus=byte&", ROM, ROM, ("A0", "A1")),
        ("Am29F002BT?", ROM, ROM, ("A4", "A5")),
        ("M29F040B?open=WE&", ROM, ROM, ("A4", "A5")),
        ("M29F040B?board=nano-tommyprom32&", ROM, ROM, ("A7", "A8")),
    ],
    ids=[
        *("small image", "part of the chip", "nearly blank", "a few bytes differ", "x16 data"),
        *("x16 address", "byte mode", "reset on A18", "a ROM", "registers"),
    ],
)
def test_other_chips_and_images(socket, contents, image, pair):
    image = image or contents
    assert against(Sim(f"{socket}cross={':'.join(pair)}", contents), image).signals == pair
    if contents.startswith(image):
        assert against(Sim(socket, contents), image).verdict != "fault"


@BOTH
def test_the_wires_to_swap_are_given_by_the_boards_names(kind):
    with bench(kind, contents=varied(0x80000), cross="A16:A18") as socket:
        finding = against(socket, varied(0x80000))
    assert "A16 and A18 are crossed: swap the wires at header D49 and header D47" in finding.message


def test_a_match_says_what_the_image_cannot_show():
    assert against(Sim("SST39SF010", ROM), ROM).verdict == "ok"
    assert "A15 or higher, those are not" in against(Sim("SST39SF010", ROM), ROM[:0x8000]).message
    mirrored = ROM[:0x8000] * 4
    assert against(Sim("SST39SF010?cross=A15:A16", mirrored), mirrored)[1::2] == (
        "unproved",
        ("A15", "A16"),
    )
    assert set(against(Sim("SST39SF010"), BLANK).signals) == {*ADDRESS, *DATA}


@pytest.mark.parametrize(
    ("fault", "held", "code", "words"),
    [
        ("cross=DQ4:DQ6", ROM, 4, "DQ4 and DQ6 are crossed"),
        ("stuck=A9:0", ROM, 4, "A9 has no effect"),
        ("short=A8:A9", ROM, 4, "shorted"),
        ("timing=typ", varied(len(ROM), 1), 1, "holds something else"),
        ("timing=typ", ROM, 0, "A0-A16 and DQ0-DQ7 are in order"),
        ("stuck=DQ3:0", ROM, 4, "DQ3 is always low"),
        ("timing=typ", overlay(ROM, b"7", 0x100), 1, "nearly as the image"),
        ("timing=typ", swap_bytes(ROM), 1, "try --swap"),
        ("open=OE", ROM, 1, "OE# does not arrive"),
    ],
    ids=[
        *("crossed", "dead", "shorted", "other contents", "right"),
        *("stuck low", "one byte", "byte order", "silent"),
    ],
)
def test_the_command_and_its_exit_codes(tmp_path, fault, held, code, words):
    (array := tmp_path / "chip.bin").write_bytes(held)
    (image := tmp_path / "rom.bin").write_bytes(ROM)
    run = cli("-p", url(f"SST39SF010?{fault}", array), "doctor", "--against", image)
    assert (run.code, words in run.out, array.read_bytes()) == (code, True, held)


def test_a_file_in_the_other_byte_order_is_not_blamed_on_sixteen_wires(tmp_path):
    (array := tmp_path / "chip.bin").write_bytes(ROM.ljust(0x100000, b"\xff"))
    (image := tmp_path / "rom.hex").write_bytes(swap_bytes(ROM))
    command = "-p", url("M29F800AB?timing=typ", array), "doctor", "--format", "bin"
    run = cli(*command, "--against", image)
    assert (run.code, "try --swap" in run.err.splitlines()[0]) == (4, True)
    assert cli(*command, "--against", image, "--swap").code == 0
    assert "--format is for the file of --against" in cli(*command).err


@pytest.mark.parametrize(
    ("fault", "image", "part"),
    [
        ("timing=typ", ROM + varied(len(ROM), 1), "0x0-0x1ffff"),
        ("timing=typ", ROM + varied(3 * len(ROM), 1), "0x0-0x1ffff"),
        ("stuck=A16:1", ROM, "0x10000-0x1ffff"),
    ],
    ids=["twice", "four times", "dead"],
)
def test_an_image_too_large_for_the_chip_is_not_just_called_a_dead_line(fault, image, part):
    message = against(Sim(f"SST39SF010?{fault}", ROM), image).message
    assert re.match(rf"The chip is smaller than the image, or A1[67] has no .*\n.*{part}", message)


def test_a_header_on_the_file_is_not_blamed_on_a_wire(tmp_path):
    (array := tmp_path / "chip.bin").write_bytes(ROM)
    (image := tmp_path / "rom.bin").write_bytes(bytes(512) + ROM + b"tail")
    command = "-p", url("SST39SF010", array), "doctor", "--against", image
    run = cli(*command)
    assert (run.code, "A17" in run.err, "--skip" in run.err) == (1, False, True)
    assert cli(*command, "--skip", "512", "--length", "128K").code == 0


def test_a_named_eprom_is_held_against_its_file(tmp_path):
    (image := tmp_path / "rom.bin").write_bytes(ROM[:0x8000])
    run = cli("-p", url("27C256?cross=A2:A9", image), "doctor", "--against", image, "-c", "27C256")
    assert (run.code, "A2 and A9 are crossed" in run.err) == (4, True)


@pytest.mark.parametrize("cross", ["A1:A2", "DQ1:DQ2"])
def test_a_counter_cannot_tell_address_wires_from_data_wires(cross):
    counter = bytes(range(256)) * 512
    finding = against(Sim(f"SST39SF010?cross={cross}", counter), counter)
    assert (finding.verdict, set(finding.signals)) == ("fault", {"A1", "A2", "DQ1", "DQ2"})
    assert "swap" not in finding.message


@pytest.mark.parametrize("named", [[], ["-c", "SST39SF010"]])
def test_a_verify_names_a_crossing_that_spoils_the_id(tmp_path, named):
    (array := tmp_path / "chip.bin").write_bytes(ROM)
    (image := tmp_path / "rom.bin").write_bytes(ROM[0x8000:])
    for pair in some(PAIRS, 3):
        port = url(f"SST39SF010?cross={':'.join(pair)}", array)
        run = cli("-p", port, "verify", image, "--offset", "0x8000", *named)
        assert re.match("Error: (.* differ .*\n)?{} and {} are crossed".format(*pair), run.err)


def test_a_cfi_part_whose_id_is_a_known_one_through_a_crossing_is_not_driven():
    with pytest.raises(WiringError, match="DQ8 and DQ9 are crossed"):
        programmer.connect(Sim("Am29LV160DB?board=pico-x16&cross=DQ8:DQ9").port)


def test_a_verify_names_a_crossing_that_leaves_an_intel_part_in_another_mode(tmp_path):
    (image := tmp_path / "rom.bin").write_bytes(ROM * 2)
    run = cli("-p", url("28F200B5T?cross=DQ7:DQ13", image), "verify", image)
    assert (run.code, "DQ7 and DQ13 are crossed" in run.err) == (4, True)


def test_a_chip_that_stays_in_id_mode_is_not_said_to_take_no_commands():
    with pytest.raises(WiringError, match="will not leave"):
        programmer.connect(Sim("AT29C010A?sdp=1&cross=DQ1:DQ5", ROM).port)
    one_page = overlay(BLANK, ROM[:0x80], 0x5500)  # which looks as bare once it is overwritten
    with pytest.raises(programmer.ChipError, match="for data") as caught:
        programmer.connect(Sim("AT29C010A?open=A14&seed=1", one_page).port)
    assert "will not leave" not in str(caught.value)


POOR_IMAGES = {
    "words that count": b"".join(n.to_bytes(2, "little") for n in range(0x10000)),
    "folded address": bytes((at ^ at >> 8) & 0xFF for at in range(len(ROM))),
    "padded": ROM[:34_000].ljust(len(ROM), b"\xff"),
    "tiny": ROM[:100].ljust(len(ROM), b"\xea"),
}


@pytest.mark.parametrize("name", POOR_IMAGES)
def test_a_poor_image_never_gets_a_sound_wire_swapped(name):
    image, named = POOR_IMAGES[name], 0
    usual = [("A1", "A3"), ("A2", "A9"), ("A9", "A10"), ("A15", "A16")]
    for pair in (pairs := [*usual, *some(PAIRS, 0)]):
        finding = against(Sim(f"SST39SF010?cross={':'.join(pair)}", image), image)
        if finding.verdict == "fault" and finding.signals:
            named += 1
            assert set(pair) <= set(finding.signals), pair
            assert "swap" not in finding.message or finding.signals == pair
        else:
            assert finding.verdict != "ok", pair
    assert named >= len(pairs) // 2


@pytest.mark.parametrize("image", [ROM[:0x8000] * 4, POOR_IMAGES["tiny"]], ids=["mirrored", "tiny"])
@pytest.mark.parametrize("damage", [bytes(64), BLANK[:0x4000]], ids=["a little", "a block"])
def test_damage_to_one_copy_in_an_image_that_repeats_is_blamed_on_no_wire(image, damage):
    for at in (0x4000, 0x8000, 0x1C000):
        finding = against(Sim("SST39SF010", overlay(image, damage, at)), image)
        assert (finding.verdict, finding.signals) == ("fault", ()), hex(at)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("chip", "fill"),
    [("M29F200BB", b"\x71\x4e"), ("M29F200BB", b"\x12\xff"), ("M29F002T", b"\xea\xea")],
)
def test_sound_wires_pass_though_the_image_is_nearly_all_fill(chip, fill, named):
    image = overlay(fill * 0x20000, b"\1\xff\2\xff\3\xff", 0)
    finding = against(Sim(chip, image), image, chip=chip if named else None)
    assert finding.message.startswith("The chip reads as the image")


@pytest.mark.parametrize("line", ["A16", "A15"])
@pytest.mark.parametrize("chip", ["SST39SF010", "M29F200BB"])
def test_a_dump_and_a_verify_name_a_slow_line(chip, line):
    held = varied(0x40000)[: 0x20000 << (chip == "M29F200BB")]
    with programmer.connect(Sim(f"{chip}?slow={line}:3", held).port) as flash:
        with pytest.raises(WiringError, match=f"{line} is slow"):
            flash.read()
        with pytest.raises(WiringError, match=f"{line} is slow"):
            raise WiringError("".join(flash.verify(held).hints))


def test_so_does_a_write_to_an_eeprom():
    socket = Sim("AT28C256?slow=A13:3", ROM[:0x8000])
    with (
        programmer.connect(socket.port, chip="AT28C256") as flash,
        pytest.raises(WiringError, match="A13 is slow"),
    ):
        flash.write(ROM[-0x8000:])


@pytest.mark.parametrize(
    ("spec", "line"), [("28F004S5?stuck=A1:0", "A1"), ("AT49F512?stuck=A15:1", "A15")]
)
def test_a_dead_line_is_not_taken_for_protection(spec, line):
    socket = Sim(spec)
    with programmer.connect(socket.port) as flash:
        with pytest.raises(WiringError, match="in place of its blocks' protection") as caught:
            flash.write(b"data", 0x800, skip_protected=True)
        assert caught.value.signals == flash.doctor().findings[-1].signals == (line,)
    assert set(socket.contents) == {0xFF}


def test_a_data_line_that_a_blank_intel_part_never_showed_low_is_unproved_and_then_named():
    with programmer.connect(Sim("28F004S5?stuck=DQ7:1").port) as flash:
        (data,) = (finding for finding in flash.doctor().findings if finding.check == "data")
        assert (data.verdict, data.signals) == ("unproved", ("DQ7",))
        with pytest.raises(programmer.FlashprogError, match="DQ7 is always high"):
            flash.write(ROM[:64])
    with programmer.connect(Sim("28F004S5").port) as flash:
        assert ("data", "ok") in [finding[:2] for finding in flash.doctor().findings]


def test_a_crossing_in_the_cfi_table_is_named_by_the_parts_own_pins():
    with pytest.raises(WiringError, match=r"chip pin 21 \(TSOP48"):
        programmer.connect("sim://M29W800DB?board=pico-x16&cross=A4:A6")


@pytest.mark.parametrize("cross", ["A15:A16", "DQ0:DQ2"])
def test_a_failed_verify_gives_the_same_hint(cross):
    with programmer.connect(Sim(f"M29F040B?cross={cross}", varied(0x80000)).port) as flash:
        (hint,) = flash.verify(varied(0x80000)).hints
        assert f"{cross.replace(':', ' and ')} are crossed" in hint
        assert "crossed" not in str(flash.verify(varied(0x80000, 1)).hints)


def test_plain_doctor_says_that_the_order_is_not_proved():
    run = cli("-p", "sim://M29F040B", "doctor")
    assert (run.code, "order of the lines is not proved" in run.out) == (0, True)
    assert "--wires" in run.out and "--against" in run.out


@pytest.mark.parametrize(
    ("spec", "named", "kind"),
    [
        ("M29F040B?cross=DQ1:DQ3", None, UnknownChipError),  # 20 E8 could be a part of ST's
        ("M29F040B?cross=DQ1:DQ3", "M29F040B", WiringError),
        ("SST39SF040?cross=DQ2:DQ6", None, WiringError),
        ("M29F040B?cross=A0:A2", None, WiringError),  # 20 20 is the M29F010B
    ],
)
def test_an_id_that_a_crossing_explains(spec, named, kind):
    with pytest.raises(kind) as caught:
        programmer.connect(f"sim://{spec}", chip=named)
    assert f"{spec.partition('=')[2].replace(':', ' and ')} are crossed" in str(caught.value)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("cross", ["DQ0:DQ2", "A4:A6"])
def test_a_scrambled_cfi_table(cross, known):
    socket = Sim(f"M29W017D?cross={cross}")
    if not known:
        socket.port.insert(make_model(replace(socket.chip.part, device_id=0x5A)))
    with pytest.raises(WiringError, match="CFI table") as caught:
        programmer.connect(socket.port).cfi()
    assert caught.value.signals == tuple(cross.split(":"))


@BOTH
def test_dq2_that_toggles_on_another_line_fails_the_write_once_the_kept_bytes_are_back(kind):
    with bench(kind, contents=ROM[:0x400], cross="DQ0:DQ2", erase_scale=0.02) as socket:
        with programmer.connect(socket.port) as flash, pytest.raises(WiringError) as caught:
            flash.write(b"\xff" * 16)
        assert socket.contents[16:0x400] == ROM[16:0x400]
    assert (caught.value.signals, programmer.recovery_files()) == (("DQ0", "DQ2"), [])


@pytest.mark.parametrize(
    ("held", "words"),
    [
        (varied(0x80000), "A12 and A16 are crossed"),
        (overlay(b"\xff" * 0x80000, ROM[:0x10000], 0x10000), "A12 may be crossed"),
    ],
    ids=["full", "only that block"],
)
def test_an_erase_that_stops_at_a_power_of_two(held, words):
    with programmer.connect(Sim("M29F040B?cross=A12:A16", held).port) as flash:
        with pytest.raises(EraseError, match=words) as caught:
            flash.erase([1])
    assert "reseat" not in str(caught.value)


def test_a_program_command_that_never_arrives_is_not_called_wear():
    with programmer.connect("sim://SST39SF040?cross=DQ1:DQ5") as flash:
        with pytest.raises(programmer.ProgramError, match="crossed wires"):
            flash.write(ROM[:100])


@pytest.mark.parametrize("held", [BLANK, ROM], ids=["blank", "varied"])
@pytest.mark.parametrize("line", ["A15", "A16"])
def test_a_slow_line_is_not_called_dead(held, line):
    with programmer.connect(Sim(f"SST39SF010A?slow={line}:3", held).port) as flash:
        with pytest.raises(programmer.FlashprogError, match=f"{line} is slow") as caught:
            flash.write(varied(len(ROM), 1))
    assert "no effect" not in str(caught.value)


def test_doctor_names_a_slow_line_that_spoils_its_first_reads():
    socket = Sim("M29F040B?board=mega2560&slow=A16:3", varied(0x80000))
    with programmer.connect(socket.port) as flash:
        assert flash.doctor().findings[-1].message.startswith("A16 is slow")


@pytest.mark.parametrize(
    ("named", "pins"),
    [
        (None, {"RESET#", "BYTE#"}),
        ("M29F800AB", {"RESET#", "BYTE#"}),
        ("M29F040B", set()),
        ("M29F002T", {"RESET#"}),
    ],
)
def test_the_no_chip_message_names_the_pins_that_the_part_has(named, pins):
    with pytest.raises(NoChipError) as caught:
        programmer.connect("sim://empty", chip=named)
    assert {pin for pin in ("RESET#", "BYTE#") if pin in str(caught.value)} == pins


@pytest.mark.parametrize(
    "spec",
    [
        "empty?board=nano-tommyprom32",
        "M29F040B?board=nano-tommyprom32&open=WE",
        "M29F040B?board=pico-5v&open=DQ5",
        "M29F800AB?bus=byte&short=A1:A2",
        "M29F040B?cross=DQ1:DQ3",
    ],
)
def test_a_message_is_short_and_has_no_nested_brackets(spec):
    with pytest.raises(programmer.ChipError) as caught:
        programmer.connect(Sim(spec, None if "empty" in spec else ROM).port)
    assert not re.search(r"\([^)]*\(", str(caught.value))
    assert len(str(caught.value).splitlines()) <= 8


def test_the_template_for_an_unknown_part_comes_on_request():
    port = "sim://M29F040B?cross=DQ1:DQ3"
    assert "[[chip]]" not in cli("-p", port, "id").err
    run = cli("-p", port, "id", "--template")
    assert (run.code, "device_id = 0xE8" in run.out) == (0, True)


@pytest.mark.parametrize("held", [None, ROM[:0x1000]], ids=["blank", "varied"])
@pytest.mark.parametrize("board", ["pico-5v", "mega2560"])
def test_a_supply_left_on_3v3_is_a_suspect_only_where_the_wire_check_moves_it(board, held):
    with pytest.raises(programmer.ChipError) as caught:
        programmer.connect(Sim(f"M29F040B?board={board}&open=WE", held).port)
    assert ("3V3" in str(caught.value)) == (board == "pico-5v")


@pytest.mark.parametrize(
    ("fault", "wire"),
    [
        ("stuck=A1:1", "A1: chip pin 11"),
        ("cross=DQ1:DQ4", "DQ4: chip pin 18"),
        ("open=DQ4&seed=0", "DQ4: chip pin 18"),
        ("open=DQ5&seed=0", "DQ5 does not reach the chip: check chip pin 19"),
        ("stuck=A0:0", "A0 is dead or crossed"),
        ("cross=A0:A5", "A0 is dead or crossed"),
    ],
)
def test_the_bad_wire_of_a_blank_intel_part_is_among_those_named(fault, wire):
    with pytest.raises(programmer.ChipError, match=wire):
        programmer.connect(Sim(f"28F004S5?{fault}").port)


@pytest.mark.parametrize(
    ("fault", "held", "words"),
    [
        ("open=A3", None, "No chip answers: every address reads FFh"),
        ("open=A3", ROM * 2, "A3 has no effect"),
        ("open=WE", ROM * 2, f"its own first bytes, {ROM[0]:02X} {ROM[1]:02X}"),
    ],
    ids=["blank", "varied", "no writes"],
)
def test_a_silent_part_with_reset_on_a18_is_judged_where_it_can_be_read(fault, held, words):
    with pytest.raises(programmer.ChipError, match=words):
        programmer.connect(Sim(f"Am29F002BT?{fault}", held).port)
