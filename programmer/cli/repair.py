"""`flashprog doctor` and `flashprog recover`."""

import sys
from pathlib import Path
from typing import Unpack

import click

from programmer import errors
from programmer.api import Finding, recovery_files
from programmer.cli import options, wire_check
from programmer.cli.options import confirm
from programmer.cli.report import progress_bars, the_chip
from programmer.cli.session import Session, chip_fields, common_options, pass_session
from programmer.cli.write import summary, write_fields
from programmer.files import state_folder
from programmer.recovery.journal import retire
from programmer.recovery.pending import reminders
from programmer.recovery.record import load

_VERDICTS = {"ok": ("ok", "green"), "unproved": ("unproved", "yellow"), "fault": ("FAULT", "red")}


@click.command()
@click.option("--destructive", is_flag=True, help="The complete test. It erases the chip.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask first.")
@click.option(
    "--against", metavar="FILE", help="Find crossed wires by what the chip is known to hold."
)
@click.option("--wires", is_flag=True, help="Check each pin of the empty socket with a jumper.")
@click.option("--package", metavar="PACKAGE", help="For --wires: such as DIP32, PLCC32 or TSOP48.")
@click.option(
    "--bus",
    type=click.Choice(["x8", "x16", "byte"], case_sensitive=False),
    help="For --wires: how an x8/x16 part is wired.",
)
@options.length_option
@options.selection_options
@common_options
@pass_session
def doctor(
    session: Session,
    /,
    destructive: bool,
    yes: bool,
    against: str | None,
    wires: bool,
    package: str | None,
    bus: str | None,
    length: int | None,
    **selection: Unpack[options.Selection],
) -> None:
    """Check the link, the chip and every wire, without changing the chip.

    The options from --length to --swap say how to read the file of --against.
    """
    given = "--length" if length is not None else options.file_option_in(selection, "swap")
    if against is None and given:
        raise errors.InputError(f"{given} is for the file of --against. Name one.")
    if wires and (destructive or against is not None):
        raise errors.InputError(
            "--wires needs an empty socket, and the other checks a chip. Give one."
        )
    if wires:
        wire_check.run(session, package, bus)
        return
    if package or bus:
        raise errors.InputError("--package and --bus are for the wire check. Add --wires.")
    if destructive and against is not None:
        raise errors.InputError(
            "--destructive would erase the chip that --against needs. Give one."
        )
    known = None
    if against is not None:
        image, placement = options.open_selection(against, selection, length)
        size = named.size if (named := session.named) else None
        known = placement.select(image, size)
    if destructive:
        confirm("This erases all that the chip holds. Go on?", yes)
    with (
        session.connect(identify=False, roms=known is not None) as flash,
        progress_bars(session) as progress,
    ):
        findings = flash.doctor(destructive=destructive, against=known, progress=progress).findings
        if any(finding[:2] == ("chip", "ok") for finding in findings):
            session.fields["chip"] = chip_fields(flash.chip, flash.signature)
    session.fields["findings"] = [finding._asdict() for finding in findings]
    faults = [finding for finding in findings if finding.verdict == "fault"]
    one_screen = sys.stdout.isatty() and sys.stderr.isatty()
    for finding in findings:
        word, colour = _VERDICTS[finding.verdict]
        message = finding.message.replace("\n", "\n" + " " * 18)
        if one_screen and finding in faults[-1:]:  # the error says it all
            message = "See below."
        session.say(f"{finding.check:<8} {click.style(f'{word:<9}', fg=colour)}{message}")
    if faults:
        raise _as_error(faults[-1])


def _as_error(finding: Finding) -> errors.FlashprogError:
    if finding.signals:
        return errors.WiringError(finding.message, signals=finding.signals)
    kinds = {"link": errors.LinkError, "order": errors.VerifyError, "cells": errors.OperationError}
    return kinds.get(finding.check, errors.ChipError)(finding.message)


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option("--list", "list_", is_flag=True, help="Only list the recovery files.")
@click.option("--discard", is_flag=True, help="Give up the saved bytes: move the file to done/.")
@click.option("--force", is_flag=True, help="Go on even if it may not be the same chip.")
@click.option("--temporary-unprotect", is_flag=True, help="Put 12 V on RP for the job.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask before discarding.")
@common_options
@pass_session
def recover(
    session: Session, /, file: Path | None, list_: bool, discard: bool, yes: bool, **how: bool
) -> None:
    """Finish an interrupted write, from FILE or from the recovery file that fits the chip."""
    paths = [file] if file else recovery_files()
    session.fields["files"] = [str(path) for path in paths]
    if not paths:
        session.note("There is nothing to recover.")
    elif list_:
        for path in paths:
            session.say(f"{path}  {_describe(path)}")
    elif (discard or how["force"]) and paths[1:]:
        names = "".join(f"\n  {path}  {_describe(path)}" for path in paths)
        raise errors.InputError(f"There are several recovery files. Name one:{names}")
    elif discard:
        if paths[0].resolve() not in map(Path.resolve, recovery_files()):
            load(paths[0])  # move nothing that is not a recovery file
            if paths[0].resolve().parent == state_folder().resolve():
                raise errors.InputError(f"{paths[0]} belongs to a job that is still running.")
        confirm(f"Give up the bytes saved in {paths[0]}?", yes)
        session.note(f"The file is set aside, as {retire(paths[0])}.")
    else:
        _recover(session, file, how)


def _describe(path: Path) -> str:
    try:
        record = load(path)
    except errors.RecoveryError:
        return "(damaged)"
    return f"{record.chip} on {record.port}, {record.created}"


def _recover(session: Session, file: Path | None, how: dict[str, bool]) -> None:
    if file:
        load(file)  # a bad file needs no programmer
    reminders.disabled = True  # they would only say to run this command
    recovered, refusals = [], []
    try:
        with session.connect() as flash, progress_bars(session) as progress:
            # Newest first: each file expects the chip as its own job left it.
            for path in [file] if file else reversed(recovery_files()):
                try:
                    result = (
                        flash.recover(path, progress=progress, **how) if path.exists() else None
                    )
                except errors.RecoveryError as error:
                    refusals.append(str(error))
                    continue
                if result:
                    recovered.append(str(path))
                    session.fields.update(write_fields(result), recovered=recovered)
                    session.note(f"Recovered {the_chip(flash)} from {path.name}: {summary(result)}")
    finally:
        reminders.disabled = False
    if not recovered:
        raise errors.RecoveryError("\n".join(refusals))
    for refusal in refusals:
        session.warn(refusal.removesuffix(" The chip is untouched."))
