"""Check that each trap's test fails without its handling: python -m tests.core.mutations

Each mutation is made in a copy of the checkout. One in the firmware has the image rebuilt.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.toolchains import ROOT

API, DRIVERS, CORE = "programmer/api/", "programmer/drivers/", "firmware/flashprog/src/core/"
IDENTIFY = "programmer/operations/identify/__init__.py"
TESTS = [
    *("tests/core/test_traps.py", "tests/core/test_blank_only.py"),
    *("tests/catalogue/test_quirks.py", "tests/catalogue/test_cfi_check.py"),
]

# (the start of the test's name, file, the handling, what takes its place)
MUTATIONS = [
    ("1_a_program", CORE + "cycle.c", "return STATUS_MISMATCH;", "break;"),
    ("1_protection", API + "flash.py", "protected = self.protected_blocks()", "protected = ()"),
    ("2_", CORE + "cycle.c", "chip_is_done(wait, expected, found) ? STATUS_OK : ", ""),
    ("2_", CORE + "cycle.c", "#define LAST_LOOKS 2", "#define LAST_LOOKS 0"),
    (
        "3_",
        DRIVERS + "jedec.py",
        "self.reset()\n            raise self._program",
        "raise self._program",
    ),
    ("4_", DRIVERS + "amd.py", "*leave, *self._to_read_mode()]", "*self._to_read_mode()]"),
    ("4_", DRIVERS + "amd.py", "READ_RESET), Delay(RESET_US)]", "READ_RESET)]"),
    ("5_blocks", DRIVERS + "amd.py", "self.bus.gapless_reads - 2", "1"),
    ("5_dq3", DRIVERS + "amd.py", "if status & DQ3:", "if False:"),
    ("5_dq2", DRIVERS + "amd.py", "if (x ^ y) & DQ2]", "]"),
    ("6_a_chip", DRIVERS + "probe.py", "if form.leave_bypass:", "if False:"),
    ("6_an_erase", IDENTIFY, "probe.wait_until_idle(bus, info.address_lines)", "None"),
    ("6_an_erase", IDENTIFY, "target.driver.finish_suspended_erase()", "None"),
    ("7_byte", DRIVERS + "base.py", "| layout.pins(2)", "| 2"),
    ("7_a_part", DRIVERS + "id_codes.py", "= [asked]", '= [asked._replace(mode="byte")]'),
    ("8_", DRIVERS + "probe.py", "jedec.command(layout, jedec.READ_RESET)", "[]"),
    ("9_the_bright_part_shows_p", DRIVERS + "base.py", "| layout.pins(2)", "| layout.pins(0x42)"),
    ("9_the_bright_part_shows_i", DRIVERS + "amd.py", "if block not in blocks)", "if False)"),
    ("10_data", DRIVERS + "probe.py", "not _changed(codes, array) or code", "code"),
    ("10_a_chip", DRIVERS + "probe.py", "_changed(codes, array)", "_changed(codes[:2], array[:2])"),
    ("10_an_empty", DRIVERS + "probe.py", "return values[0] & 0xFF if", "return None if"),
    ("11_", DRIVERS + "amd.py", "if failure is None:", "if True:"),
    ("12_", DRIVERS + "probe.py", "yield _Form()\n", "yield _Form(leave_bypass=True)\n"),
    ("protection_is_read_in", DRIVERS + "amd.py", "if not self.chip.banked:", "if True:"),
    ("bypass_is_entered", DRIVERS + "amd.py", "_BANK_UNIT if self.chip.banked", "0 if False"),
    ("a_suspend_is_watched", DRIVERS + "amd.py", "[0] if self.chip.banked", "[0] if False"),
    ("an_erase_left_running_in", DRIVERS + "probe.py", "if not busy:", "if True:"),
    ("a_part_that_ignores_5", DRIVERS + "probe.py", "yield from _OTHER_LAYOUTS", "yield Layout()"),
    ("a_chip_is_driven_at", DRIVERS + "jedec.py", "pins, layout.unlock)", "pins, (0x555, 0x2AA))"),
    ("a_part_that_ignores_the", DRIVERS + "query.py", "if is_amd_set(table):", "if False:"),
    ("ffh_does_not", DRIVERS + "probe.py", "[*_leave(Layout(base=base)), Delay", "[Delay"),
    ("an_erase_whose_window", DRIVERS + "amd.py", "window_us = 200", "window_us = 0"),
    ("the_id_mode_that", DRIVERS + "amd.py", "*leave, *self._to_read_mode()]", "*leave]"),
    ("a_lost_data_line", DRIVERS + "intel.py", "self._check_status_command(address)", "pass"),
    ("an_sst_part_is", DRIVERS + "query.py", "jedec.command(layout, CFI_QUERY)", "[]"),
    ("the_table_chooses", IDENTIFY, "cfi_check.narrow(bus, answer, member)", "answer"),
    ("clearing_bits_in", "programmer/plan.py", "return chip.blank_only and", "return False and"),
    (
        "the_proof_programs_no",
        "programmer/lines/testwords.py",
        "if blank_only else",
        "if False else",
    ),
]


def survives(copy, test, file, handling, stand_in):
    path = copy / file
    source = path.read_text()
    assert handling in source, f"{file} no longer has {handling!r}"
    path.write_text(source.replace(handling, stand_in, 1))
    python = [sys.executable, "-B", "-m"]
    try:
        subprocess.run(
            [*python, "tools.firmware", "mega2560"], cwd=copy, check=True, stdout=subprocess.DEVNULL
        )
        run = [*python, "pytest", "-qx", *TESTS, "-k", f"test_{test}"]
        code = subprocess.run(run, cwd=copy, capture_output=True, check=False).returncode
    finally:
        path.write_text(source)
    assert code in (0, 1), f"pytest ended with {code}"
    return code == 0


def main():
    survivors = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
        assert survives(copy, "", API + "flash.py", "", ""), "the tests fail as they are"
        for mutation in MUTATIONS:
            alive = survives(copy, *mutation)
            survivors += alive
            print("SURVIVED" if alive else "caught  ", *mutation[:2], flush=True)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main())
