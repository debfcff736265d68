"""The wire check as a person meets it: its words, its keys, its screen, and that person's slips."""

from unittest import mock

import pytest

from programmer.operations.wire_check.procedure import DOUBTED_SECONDS, STEADY_SECONDS
from programmer.sim.wiring import Wiring
from tests.drive import cli
from tests.toolchains import ROOT
from tests.wire_check.person import Careful, Person, check, emulated, hurried, lines_at, simulated

MEGA, NANO = "mega2560", "nano-tommyprom32"


def run(board=MEGA, who=Person, chip="M29F040B", options=(), bench=simulated, **faults):
    person = who(board, lines_at(board, chip, *options[1:2], bus=dict(enumerate(options)).get(3)))
    with hurried():
        return check(bench(board, **faults), person, "--chip", chip, *options, "--json"), person


def messages(result):
    return [mistake["message"] for mistake in result.json["mistakes"]]


def test_it_ends_with_what_to_move():
    person = Person(MEGA, lines_at(MEGA, "M29F040B", "DIP32"))
    result = check(simulated(MEGA, cross="A16:A18"), person)
    assert result.code == 4
    words = "Pin 2 carries A18 and pin 1 carries A16: swap the wires at D47 and D49."
    assert f"Error: {words}\n" in result.err
    assert "     A18 XX |  1       32 | ok VCC\n" in result.err
    assert result.err in (ROOT / "docs/wire-check.md").read_text()
    assert person.fittings == [("A23", True), ("A23", False)]
    assert person.output.count("\a") == 32


def test_the_json_fields():
    result, _ = run(cross="A16:A18", options=("--package", "PLCC32"))
    fields = result.json
    assert (fields["ok"], fields["error"]["kind"]) == (False, "wiring")
    assert fields["error"]["signals"] == fields["mistakes"][0]["signals"] == ["A16", "A18"]
    assert fields["pinout"] == {"name": "PLCC32", "confirmed": True, "assumed": False}
    wrong = {"pin": 1, "name": "A18", "expected": "A18", "found": ["A16"], "verdict": "fault"}
    assert fields["pins"][0] == wrong


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        ({"open": "VCC"}, "Pin 32 gives nothing, and should carry VCC: wire it to 5V."),
        ({"open": "GND"}, "Pin 16 gives nothing, and should carry GND: wire it to GND."),
        (
            {"cross": "VCC:GND"},
            "Pin 16 carries VCC and pin 32 carries GND: swap the wires at pin 16 and pin 32.",
        ),
        ({"cross": "A18:A19"}, "Pin 1 carries A19, not A18: move its wire from D46 to D47."),
        (
            {"short": "DQ2:GND"},
            "DQ2 and GND are shorted together, at pin 15: part the wires from D24 and GND.",
        ),
        (
            {"short": "WE:VCC"},
            "Pin 31 carries VCC, not WE#: part it from VCC, and wire it to D41 alone.",
        ),
        (
            {"short": "WE:OE"},
            "OE# and WE# are shorted together, at pins 24 and 31: part the wires from D40 and D41.",
        ),
        (
            {"cross": "A16:A17,A16:A18"},
            "Pin 2 carries A18, pin 1 carries A17 and pin 30 carries A16: move the wire at D47 to "
            "D49; the one at D48 to D47; the one at D49 to D48.",
        ),
    ],
)
def test_each_kind_of_mistake_has_its_cure(faults, said):
    result, _ = run(options=("--package", "PLCC32"), **faults)
    assert (result.code, messages(result)) == (4, [said])


@pytest.mark.parametrize("board", [NANO, "pico-5v"])
@pytest.mark.parametrize(
    "fault", ["open=DQ7", "cross=DQ7:GND", "short=DQ7:VCC", "short=DQ7:DQ6", "short=DQ7:A14"]
)
def test_the_line_that_the_jumper_would_use_may_be_a_wrong_one(board, fault):
    kind, lines = fault.split("=")
    result, person = run(board, Careful, options=("--package", "PLCC32"), **{kind: lines})
    blamed = {pin["expected"] for pin in result.json["pins"] if pin["verdict"] != "ok"}
    assert blamed == set(lines.split(":")) - {"VCC"}
    assert len(messages(result)) == 1
    if "VCC" in lines:  # a plain jumper from there to the ground pin would short the supply
        assert ("DQ7", False) not in person.fittings


def test_the_jumpers_own_wire_may_be_crossed_ahead_of_the_transceiver():
    class Crossed(Person):
        def fit(self, line, text):
            super().fit({"DQ7": "DQ6", "DQ6": "DQ7"}.get(line, line), text)

    result, person = run("pico-5v", Crossed, options=("--package", "PLCC32"), cross="DQ6:DQ7")
    assert [mistake["pins"] for mistake in result.json["mistakes"]] == [[20, 21]]
    assert person.fittings == [("DQ6", True), ("DQ6", False), ("DQ5", True)]


def test_no_pin_is_asked_for_until_the_resistor_is_felt():
    class Forgetful(Person):
        def fit(self, line, text):
            if self.fittings:
                self.press("q")
            else:
                super().fit(line, "Take the resistor out")

    result, person = run(who=Forgetful)
    assert person.frames[-1].startswith("The board does not feel the resistor. Touch no pin yet")
    assert (result.code, person.touched) == (130, [])


def test_brushing_past_pins_and_one_miscount_are_no_mistakes():
    class Clumsy(Person):
        def touch(self, pin, told_to_lift):
            if pin % 8 == 1 and not told_to_lift:
                for others in ([pin + 1], [pin, pin + 1], [pin + 2]):
                    self.put(*others)
                    yield from self.wait(DOUBTED_SECONDS / 2)
            if pin == 6 and not told_to_lift:
                self.put(7)
                yield from self.wait(100)
            yield from super().touch(pin, told_to_lift)

    person = Clumsy(MEGA, lines_at(MEGA, "M29F040B", "DIP32"))
    result = check(simulated(MEGA), person)
    assert (result.code, result.out) == (0, "All 32 pins have the right wire.\n")
    assert sum("That is A5. Lift the tip" in frame for frame in person.frames) == 1


def test_a_short_lift_will_do_for_the_second_touch_and_a_longer_one_is_asked_for():
    """Both pins of a short feel alike, so a tremble on the first must not count for the second."""

    class Quick(Person):
        def follow(self, text):
            self.text = text
            return super().follow(text)

        def touch(self, pin, told_to_lift):
            self.put()
            slowly = "for a second" in self.text
            yield from self.wait(1 if slowly else 2.5 * STEADY_SECONDS)
            self.put(pin)
            yield from self.wait(2.5 * DOUBTED_SECONDS)
            self.press(" ")

    person = Quick(MEGA, lines_at(MEGA, "M29F040B", "DIP32"))
    result = check(simulated(MEGA, short="DQ4:DQ5"), person, "--json")
    assert [(each["kind"], each["pins"]) for each in result.json["mistakes"]] == [
        ("shorted", [18, 19])
    ]
    asked = [frame for frame in person.frames if "for a second" in frame]
    assert ["Touch pin 19" in frame for frame in asked] == [True]


def test_a_tip_that_slides_on_without_a_lift_is_told_to_lift():
    class Sliding(Person):
        def touch(self, pin, told_to_lift):
            if told_to_lift:
                self.press("q")
            self.put(1)
            yield from self.wait(100)

    person = Sliding(MEGA, {1: "A18"})
    check(simulated(MEGA), person)
    assert "Lift the tip for a second first.\nTouch pin 2, A16." in person.frames[-1]


def test_in_byte_mode_the_words_go_by_the_chips_names_as_the_drawing_does():
    options = ("--package", "TSOP48", "--bus", "byte")
    result, person = run(chip="M29F800AB", options=options, cross="A5:A6")
    assert messages(result) == [
        "Pin 21 carries A5 and pin 20 carries A4: swap the wires at header A6 and header A5."
    ]
    assert any("That is A4. Lift the tip" in f and "pin 20, A5" in f for f in person.frames)


@pytest.mark.parametrize(("chip", "assumed"), [("AT49F002", True), ("M29F040B", False)])
def test_a_pinout_that_is_only_assumed_is_said_to_be(chip, assumed):
    person = Person(MEGA, lines_at(MEGA, chip, "PLCC32"))
    with hurried():
        result = check(simulated(MEGA), person, "--chip", chip, "--package", "PLCC32")
    assert result.code == 0
    assert ("only assumed" in person.output) == ("if that pinout is" in result.out) == assumed


@pytest.mark.parametrize("chip", ["27C64", "27C256", "28F010"])
def test_the_wiring_for_a_part_that_is_only_dumped_is_checked_too(chip):
    assert run(chip=chip)[0].code == 0
    result, _ = run(chip=chip, cross="A3:DQ1")
    assert [each["signals"] for each in result.json["mistakes"]] == [["A3", "DQ1"]]


def test_a_contact_that_only_bounces_is_not_ticked_off():
    class Shaky(Person):
        def touch(self, pin, told_to_lift):
            self.hand.touch(self.lines[pin], bounce_us=round(STEADY_SECONDS * 0.9e6))
            end = self.clock() + STEADY_SECONDS * 0.8
            while self.clock() < end:
                yield
            self.hand.touch()
            yield from self.wait(DOUBTED_SECONDS)
            self.press("q")

    result = check(simulated(MEGA), Shaky(MEGA, {1: "A18"}), "--json")
    assert {pin["verdict"] for pin in result.json["pins"]} == {"unproved"}


def test_back_undoes_a_pass_and_quit_keeps_what_was_found():
    class Hasty(Person):
        def touch(self, pin, told_to_lift):
            self.touched.append(pin)
            key = {(1, 1): " ", (2, 1): "b", (4, 1): "q"}.get((pin, self.touched.count(pin)))
            if key:
                self.press(key)
            else:
                yield from super().touch(pin, told_to_lift)

    result, _ = run(who=Hasty, options=("--package", "PLCC32"), open="A15")
    assert [pin["verdict"] for pin in result.json["pins"][:4]] == ["ok", "ok", "fault", "unproved"]
    assert result.code == 4
    assert result.json["notes"] == ["Not checked: pins 4-32."]


@pytest.mark.parametrize(
    ("board", "chip", "options", "faults", "wired"),
    [
        (MEGA, "M29F800AB", ("--package", "TSOP48"), {}, 44),
        (MEGA, "M29F800AB", ("--package", "SO44", "--bus", "byte"), {"open": "READY"}, 37),
        ("pico-x16", "S29GL064N-U", ("--package", "TSOP56"), {}, 49),
    ],
)
def test_larger_packages_pass_and_fit_the_screen(board, chip, options, faults, wired):
    result, person = run(board, chip=chip, options=options, **faults)
    assert (result.code, len(result.json["pins"])) == (0, wired)
    for frame in person.frames:
        assert len(frame.splitlines()) < 24
        assert max(map(len, frame.splitlines())) < 80
        assert ("Touch pin" in frame) == (">>" in frame or "<<" in frame)


@pytest.mark.parametrize(
    ("board", "chip", "warning"),
    [
        (MEGA, "M29F040B", "A blank chip, or one that is badly wired, cannot be seen"),
        ("mega2560-hv", "M29F040B", "Unplug the 12 V supply"),
        ("pico-5v", "M29F040B", "from VBUS (pin 40) to 3V3 (pin 36)"),
        ("pico-5v", "M29F040B", "move the cap of JP1 to '3V3: wire check only'"),
        ("pico-5v", "SST39SF040", "pins 4 and 5, or 27 and 28, or 30 and 31, or 31 and 32."),
        (MEGA, "Am29F016B", "Never touch pins 30 and 31 at once"),
    ],
)
def test_warnings_come_before_any_bus_cycle(board, chip, warning):
    class Leaver(Person):
        def follow(self, text):
            yield self.press("q")

    person = Leaver(board, {})
    package = ["--package", "TSOP40"] * (chip == "Am29F016B")
    with mock.patch.object(Wiring, "read", side_effect=AssertionError):
        result = check(simulated(board, "M29F040B"), person, "--chip", chip, *package)
    assert (result.code, person.hand.chip.write_cycles) == (130, 0)
    text = " ".join(person.frames[0].split())
    assert warning in text
    assert "resistor of 330 or 470 ohms" in text
    assert ("3V3" in text) == ("JP1, on 3V3 until" in result.err) == (board == "pico-5v")


@pytest.mark.parametrize("faults", [{}, {"short": "WE:VCC"}, {"open": "VCC"}])
def test_5_volts_come_back_only_to_a_pico_whose_wiring_has_passed(faults):
    result, _ = run("pico-5v", options=("--package", "PLCC32"), **faults)
    assert ("VBUS" in result.err) == (result.code == 0) == (not faults)
    assert ("JP1 to '5 V: use'" in " ".join(result.err.split())) == (not faults)


def test_the_fixed_end_is_never_sent_to_the_processors_side_of_a_level_shifter():
    result, person = run("pico-ifilot", options=("--package", "PLCC32"))
    asked = [frame for frame in person.frames if "Let the tip" in " ".join(frame.split())]
    assert (result.code, len(asked)) == (0, 3)
    assert all("of the socket" in frame and "GP" not in frame for frame in asked)


def test_a_register_that_gives_nothing_is_one_mistake():
    lines = ",".join(f"A{line}" for line in range(8))
    result, _ = run(NANO, options=("--package", "PLCC32"), open=lines)
    (message,) = messages(result)
    assert message.startswith("No output of U1 (74HC595) arrives, at pins 5-12")


def test_a_resistor_that_is_felt_nowhere_is_a_fault():
    class Unlucky(Person):
        def fit(self, line, text):
            self.press(" " if "does not feel" in text else "\n")

    result, person = run("pico-5v", Unlucky)
    assert (result.code, person.touched) == (4, [])
    assert "feels the resistor on no line" in result.err


@pytest.mark.emulated
def test_a_short_on_a_registers_input_is_not_blamed_on_its_output():
    options = ("--package", "PLCC32")
    result, _ = run("pico-5v", options=options, bench=emulated, short="A0:A1")
    assert [mistake["pins"] for mistake in result.json["mistakes"]] == [[11, 12]]
    assert [pin["name"] for pin in result.json["pins"] if pin["verdict"] == "unproved"] == [
        "A12",
        "A13",
    ]


@pytest.mark.emulated
def test_old_firmware_is_told_how_to_catch_up():
    image = ROOT / "tests/released/0.1.0/firmware/mega2560.hex"
    result, person = run(bench=emulated, firmware=image)
    assert (result.code, person.frames) == (2, [])
    assert "Run: flashprog firmware install --board mega2560" in result.json["error"]["message"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--wires"], "needs a terminal"),
        (["--wires", "--destructive"], "Give one"),
        (["--package", "DIP32"], "Add --wires"),
    ],
)
def test_bad_input(arguments, cause):
    result = cli("-p", "sim://empty", "doctor", *arguments)
    assert (result.code, cause in result.err) == (2, True)
