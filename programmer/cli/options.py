"""Options and arguments that several commands share."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import click

from programmer.cli.session import NUMBER
from programmer.errors import InputError
from programmer.files import write_whole
from programmer.images import (
    FORMATS,
    Image,
    Placement,
    load_image,
    parse_lane,
    parse_number,
    parse_skip,
)
from programmer.outputs import check_replaceable

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(allow_dash=True, readable=False)


def stack(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


format_option = click.option(
    "--format",
    "format_",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="The file's format, if its content and name would mislead.",
)
length_option = click.option("--length", type=NUMBER, help="Take only N bytes of the image.")
swap_option = click.option("--swap", is_flag=True, help="Swap the two bytes of each word.")

selection_options = stack(
    format_option,
    click.option("--no-end-record", is_flag=True, help="Take a file that lacks its end record."),
    click.option("--skip", metavar="N|header", default="0", help="Drop N bytes, or the header."),
    click.option("--base", type=NUMBER, default=0, help="The file's address of the chip's start."),
    click.option("--lane", metavar="I/N", help="Take every Nth byte, from byte I (0 is first)."),
    click.option("--lane-width", type=NUMBER, default=1, help="2 makes --lane count words."),
    click.option("--crop", is_flag=True, help="Drop what falls outside the chip."),
    swap_option,
)
_FOR_A_FILE = {
    "format_": None,
    "no_end_record": False,
    "skip": "0",
    "base": 0,
    "lane": None,
    "lane_width": 1,
    "crop": False,
}
placement_options = stack(
    click.option("--offset", metavar="N|end", default="0", help="Where in the chip it goes."),
    length_option,
    selection_options,
    click.option("--fill", type=NUMBER, metavar="BYTE", help="Fill gaps and the rest of the chip."),
    click.option("--repeat", is_flag=True, help="Mirror a small ROM across the chip."),
)
protection_options = stack(
    click.option("--skip-protected", is_flag=True, help="Leave protected blocks; do the rest."),
    click.option("--temporary-unprotect", is_flag=True, help="Put 12 V on RP for the job."),
)
data_protection_option = click.option(
    "--data-protection",
    type=click.Choice(["on", "off"], case_sensitive=False),
    help="Leave an EEPROM's software data protection so. Default: as it was.",
)


class Selection(TypedDict):
    """What click gives for `selection_options`."""

    format_: str | None
    no_end_record: bool
    skip: str
    base: int
    lane: str | None
    lane_width: int
    crop: bool
    swap: bool


class Placing(Selection):
    """What click gives for `placement_options`."""

    offset: str
    length: int | None
    fill: int | None
    repeat: bool


def open_selection(file: str, given: Selection, length: int | None) -> tuple[Image, Placement]:
    return open_image(file, Placing(**given, offset="0", length=length, fill=None, repeat=False))


def open_image(file: str, given: Placing) -> tuple[Image, Placement]:
    """Check the file and the options, before any port is opened."""
    placement = Placement(
        skip=parse_skip(given["skip"]),
        length=given["length"],
        base=given["base"],
        lane=parse_lane(given["lane"]) if given["lane"] else None,
        lane_width=given["lane_width"],
        offset="end" if given["offset"].lower() == "end" else parse_number(given["offset"]),
        crop=given["crop"],
        repeat=given["repeat"],
        fill=given["fill"],
        swap=given["swap"],
    )
    if file == "-" and sys.stdin.isatty():
        raise InputError("Standard input is a terminal. Pipe an image in, or name a file.")
    source = sys.stdin.buffer if file == "-" else file
    return load_image(source, given["format_"], no_end_record=given["no_end_record"]), placement


def file_option_in(selection: Selection, *flags: str) -> str | None:
    """The first option given, of those that need a file and of `flags`."""
    usual = _FOR_A_FILE | dict.fromkeys(flags, False)
    given = (name for name in usual if selection.get(name) != usual[name])
    return next((f"--{name.strip('_').replace('_', '-')}" for name in given), None)


def confirm(question: str, yes: bool) -> None:
    """Ask first, if there is a terminal to ask on."""
    if not yes and sys.stdin.isatty() and not click.confirm(question, err=True):
        raise KeyboardInterrupt("Nothing was changed.")


def check_writable(file: str) -> Path:
    """Find out now, not after the chip has been read."""
    if not file:
        raise InputError("The file's name is empty.")
    path = Path(file)
    folder = path.resolve().parent
    check_replaceable(path)
    if path.is_dir():
        raise InputError(f"{file} is a folder. Name a file.")
    if path.exists() and not path.is_file():
        return path
    if not folder.is_dir():
        raise InputError(f"Cannot write {file}: there is no folder {folder}.")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {file}: permission denied.")
    return path


def save(path: Path, data: bytes) -> None:
    try:
        write_whole(path, data)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
