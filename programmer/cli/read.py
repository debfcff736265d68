"""`flashprog read` and `flashprog checksum`."""

import sys
import zlib
from typing import Unpack

import click

from programmer.cli import options
from programmer.cli.report import progress_bars, size_text
from programmer.cli.session import NUMBER, Session, common_options, pass_session, print_out
from programmer.errors import InputError
from programmer.images import checksums, encode_image, flatten, hex_dump, output_format, swap_bytes
from programmer.link import is_simulator

_SUM_NAMES = {
    "sum16": "Sum, 16 bits",
    "sum32": "Sum, 32 bits",
    "crc16": "CRC-16/XMODEM",
    "crc32": "CRC-32",
    "md5": "MD5",
    "sha1": "SHA-1",
    "sha256": "SHA-256",
}

_range_options = options.stack(
    click.option("--offset", type=NUMBER, default=0, help="The first address in the chip."),
    click.option("--length", type=NUMBER, help="How many bytes. Default: up to the end."),
    click.option("--no-probe", is_flag=True, help="No write cycle, for any ROM. Needs --length."),
    click.option("--x16", is_flag=True, help="With --no-probe: the ROM is 16 bits wide."),
)


def _dump(
    session: Session, offset: int, length: int | None, no_probe: bool, x16: bool, swap: bool
) -> bytes:
    if length is None and no_probe and (named := session.named) and not named.has_id:
        no_probe = x16 = False  # it is never probed, and its size and width are known
    if no_probe and length is None:
        raise InputError("With --no-probe the size is not known: give --length too.")
    if x16 and not no_probe:
        raise InputError("--x16 goes with --no-probe. A chip that is probed shows its own width.")
    if length == 0:
        raise InputError("--length is 0, so there is nothing to read.")
    # Swapping goes by the chip's words, so read whole ones.
    start = offset - offset % 2 if swap else offset
    count = length and (length + (offset + length) % 2 * swap + offset - start)
    with (
        session.connect(identify=not no_probe, roms=True) as flash,
        progress_bars(session) as progress,
    ):
        if no_probe and count:
            data = flash.read_rom(count, start, word=1 + x16, progress=progress)
        else:
            data = flash.read(start, count, progress=progress)
    return swap_bytes(data)[offset - start :][:length] if swap else data


@click.command()
@click.argument("file", type=options.FILE)
@_range_options
@options.swap_option
@options.format_option
@common_options
@pass_session
def read(
    session: Session,
    /,
    file: str,
    format_: str | None,
    offset: int,
    length: int | None,
    no_probe: bool,
    x16: bool,
    swap: bool,
) -> None:
    """Dump the chip to FILE, checked by a second pass.

    The format follows FILE's extension. With -, a terminal gets a hex dump, and a pipe the bytes.
    """
    if file == "-" and session.json:
        raise InputError("--json and the dump cannot both go to standard output. Name a file.")
    path = None if file == "-" else options.check_writable(file)
    kind = output_format(file, format_)
    data = _dump(session, offset, length, no_probe, x16, swap)
    crc = f"{zlib.crc32(data):08x}"
    session.fields.update(offset=offset, bytes_read=len(data), crc32=crc, file=file, format=kind)
    if path:
        options.save(path, encode_image(data, offset, kind))
        source = " from the simulator" if is_simulator(session.port or "") else ""
        session.note(f"Read {size_text(len(data))}{source} into {file}, CRC-32 {crc}.")
    elif sys.stdout.isatty() and kind == "bin":
        for line in hex_dump(data, offset):
            print_out(line)
    else:
        print_out(encode_image(data, offset, kind), newline=False)


@click.command()
@click.argument("file", type=options.FILE, required=False)
@_range_options
@options.selection_options
@common_options
@pass_session
def checksum(
    session: Session,
    /,
    file: str | None,
    offset: int,
    length: int | None,
    no_probe: bool,
    x16: bool,
    **selection: Unpack[options.Selection],
) -> None:
    """Show the sums of FILE, or of the chip. Gaps in FILE count as FFh."""
    if file:
        if offset or no_probe or x16:
            raise InputError("--offset and --no-probe are for the chip. Try --skip.")
        image, placement = options.open_selection(file, selection, length)
        chip_size = _size_to_crop_to(session, placement.base) if placement.crop else None
        data = flatten(placement.select(image, chip_size))
    elif given := options.file_option_in(selection):
        raise InputError(f"{given} is for a file. Name one.")
    else:
        data = _dump(session, offset, length, no_probe, x16, selection["swap"])
    sums = checksums(data)
    session.fields.update(size=len(data), **sums)
    session.say(f"{'Bytes':<14} {len(data)}")
    for key, name in _SUM_NAMES.items():
        session.say(f"{name:<14} {sums[key]}")


def _size_to_crop_to(session: Session, base: int) -> int | None:
    """That of the chip that is named, or else of the one on the port that is named."""
    if named := session.named:
        return named.size
    if session.ports:
        with session.connect() as flash:
            return flash.chip.size
    if not base:
        raise InputError("--crop needs the size of the chip. Name the part with --chip.")
    session.warn("No chip is named, so --crop drops only what lies below --base.")
    return None
