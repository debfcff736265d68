"""The manual's examples run, and its links and tables match the product.

The examples for production and for test benches are run by the tests of those parts.
"""

import re
import shlex
from pathlib import Path

import bincopy
import pytest

import programmer
from programmer import errors
from programmer.cli.main import COMMANDS
from tests import roms
from tests.drive import cli
from tests.toolchains import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN_ELSEWHERE = ("production.md", "test-benches.md")
# These wait for other programs, or need a board with a bootloader.
NOT_RUN = ("flashprog sim ", "serprog", "firmware install", "--wires")


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLASHPROG_PORT", "sim://M29F040B?file=chip.bin")
    for name in ("rom.bin", "bios.bin", "program.bin"):
        (tmp_path / name).write_bytes(roms.varied(0x2000))
    monitor = bincopy.BinFile()
    monitor.add_binary(roms.varied(0x4000), 0xC000)
    (tmp_path / "monitor.hex").write_text(monitor.as_ihex())


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p.name not in RUN_ELSEWHERE and examples(p, "(?:sh|python)")],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, folder, monkeypatch):
    for example in examples(page, "python"):
        exec(example, {})
    for line in "".join(examples(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["export"]:
            monkeypatch.setenv(*words[1].split("=", 1))
        elif words[:1] == ["flashprog"] and not any(part in line for part in NOT_RUN):
            run = cli(*words[1:])
            assert run.code == (4 if "stuck=" in line else 0), f"{line}\n{run.err}"


def test_getting_started_shows_real_output(folder, monkeypatch):
    monkeypatch.setenv("FLASHPROG_PORT", "sim://SST39SF040?board=mega2560&file=chip.bin")
    Path("chip.bin").write_bytes(roms.varied(0x80000, 1))
    Path("rom.bin").write_bytes(roms.varied(0x8000))
    _, *steps = "".join(examples(ROOT / "docs/getting-started.md", "console")).split("$ flashprog ")
    assert steps
    for step in steps:
        command, *shown = step.splitlines()
        run = cli(*command.split())
        pattern = "".join("(.*\n)+" if line == "..." else f"{re.escape(line)}\n" for line in shown)
        assert run.code == 0
        assert re.fullmatch(pattern, run.out + run.err), run.out + run.err


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("boards/**/*.md")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_command_error_kind_and_method_is_in_the_manual():
    commands = (ROOT / "docs/command-line.md").read_text()
    kinds = [c.kind for c in vars(errors).values() if hasattr(c, "kind") and c.kind != "error"]
    assert [word for word in (*COMMANDS, *kinds) if f"`{word}" not in commands] == []
    api = (ROOT / "docs/python-api.md").read_text()
    names = [name for name in vars(programmer.Flash) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", api)] == []
