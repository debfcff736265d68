"""`flashprog verify` and `flashprog blank`."""

import contextlib
from typing import Unpack

import click

from programmer.api import Flash, VerifyResult
from programmer.cli import options
from programmer.cli.report import progress_bars, size_text, the_chip
from programmer.cli.session import Session, common_options, pass_session
from programmer.errors import InputError, UnknownChipError, VerifyError, WiringError, WrongChipError
from programmer.images import Image, Placement
from programmer.operations.verify import describe


def _conclude(session: Session, result: VerifyResult, expected: str, lead: str = "") -> None:
    session.fields.update(
        bytes_checked=result.bytes_checked,
        bytes_differing=result.bytes_differing,
        differences=[difference._asdict() for difference in result.differences],
        blocks_differing=result.blocks,
    )
    if not result:
        raise VerifyError(lead + describe(result, expected), address=result.differences[0].address)
    for hint in result.hints:
        session.warn(hint)


def _look_for_crossings(
    session: Session, flash: Flash, source: Image, placement: Placement
) -> None:
    """Most crossings spoil the ID, but the image can show them without one."""
    with contextlib.suppress(InputError):
        if named := session.named:
            image = placement.apply(source, named.size)
        else:
            offset = 0 if placement.offset == "end" else placement.offset
            image = placement.select(source).moved(offset)
        found = flash.doctor(against=image).findings[-1]
        if found[:2] == ("order", "fault") and found.signals:
            raise WiringError(found.message, signals=found.signals)


@click.command()
@click.argument("file", type=options.FILE)
@options.placement_options
@common_options
@pass_session
def verify(session: Session, /, file: str, **placing: Unpack[options.Placing]) -> None:
    """Compare the chip with the image in FILE."""
    source, placement = options.open_image(file, placing)
    with session.connect(identify=False) as flash, progress_bars(session) as progress:
        try:
            session.identify(flash)
        except (WiringError, UnknownChipError, WrongChipError) as error:
            if not error.recovery_file:  # or reads may be writes
                _look_for_crossings(session, flash, source, placement)
            raise
        result = flash.verify(placement.apply(source, flash.chip.size), progress=progress)
    _conclude(session, result, "the image")
    session.note(f"All {size_text(result.bytes_checked)} of the image match {the_chip(flash)}.")


@click.command()
@common_options
@pass_session
def blank(session: Session) -> None:
    """Check that the whole chip is erased."""
    with session.connect() as flash, progress_bars(session) as progress:
        result = flash.blank_check(progress=progress)
    session.fields["blank"] = result.ok
    _conclude(session, result, "FFh", "The chip is not blank. ")
    session.note(f"All of {the_chip(flash)} is blank.")
