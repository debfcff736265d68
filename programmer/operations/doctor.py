"""`doctor`: the link, the chip and every wire, checked one after another."""

import random
from collections.abc import Iterator

from programmer.block_lists import name_blocks
from programmer.errors import ChipError, OperationError, VerifyError, WiringError
from programmer.images import Image
from programmer.lines import diagnosis, faults
from programmer.link import Link
from programmer.operations.identify.by_name import looks_empty, shows_data
from programmer.operations.steps.job import Job
from programmer.operations.write import write
from programmer.recovery.journal import Journal
from programmer.target import Target
from programmer.target.progress import Reporter
from programmer.target.results import Check, Finding, OnProgress
from programmer.target.wires import WIRE_CHECK, listed

_CHECKS: dict[str, Check] = {"D": "data", "A": "address"}  # by a signal's first letter
_ORDER = (
    "\nThe order of the lines is not proved, as crossed wires read back what they wrote. "
    f"{WIRE_CHECK} proves it, and so does --against FILE with a chip whose contents you know."
)
_MORE = "'flashprog doctor --destructive' can prove them, on a chip that may be erased."
_TRIAL = "Only a write can prove WE#."


def check_link(link: Link) -> Finding:
    speed, sent, whole = link.check()
    text = (
        f"{link.info.board}, firmware {link.info.version}, {speed}: "
        f"{whole} of {sent} test frames came back whole."
    )
    if whole < sent:
        text += " Retries make up for that, at a cost in time; try another cable or --baud 500000."
    return Finding("link", "ok" if 2 * whole >= sent else "fault", text)


def fault(error: ChipError | OperationError | VerifyError) -> Finding:
    if not isinstance(error, ChipError):
        return Finding("cells", "fault", str(error))
    signals = getattr(error, "signals", ())
    check = _CHECKS.get("".join(signals)[:1], "chip")
    if len(signals) == 2:
        check = "order" if "crossed" in str(error) else "shorts"
    return Finding(check, "fault", str(error), signals)


def check_chip(target: Target) -> Finding:
    chip = target.chip
    if not chip.has_id:
        if not shows_data(target):
            return Finding("chip", "unproved", f"{looks_empty(chip)} {_TRIAL}")
        text = (
            f"A chip gives data, so OE# and CE# work. {_TRIAL} The {chip.name} has no ID, so "
            "nothing shows that it is one, or that no two wires are crossed."
        )
        return Finding("chip", "unproved", text)
    text = f"{chip.maker} {chip.name} answers ({target.signature.bus}): WE#, OE# and CE# work."
    return Finding("chip", "ok", text)


def _lines(target: Target) -> tuple[str, str]:
    word = target.memory.word
    return f"DQ0-DQ{8 * word - 1}", f"A0-A{faults.line_count(target.chip.size, word) - 1}"


def check_by_reading(target: Target) -> Iterator[Finding]:
    word = target.memory.word
    data_lines, address_lines = _lines(target)
    try:
        seen = diagnosis.examine(target.memory, target.wires, target.chip.size)
        target.protected_blocks()
    except WiringError as error:
        yield fault(error)
        return

    words = seen.words | target.driver.words_carried()
    if unproved := [f"DQ{line}" for line, _ in faults.stuck_data(words, 8 * word)]:
        text = f"{listed(unproved)} had one level in all that was read. {_MORE}"
        yield Finding("data", "unproved", text, tuple(unproved))
    else:
        yield Finding("data", "ok", f"{data_lines} all carry both levels.")

    if wrong := seen.address_fault():
        if seen.may_be_mirrored():
            wrong.add(diagnosis.MIRRORED)
        yield fault(wrong)
        return
    seen.proof.try_commands(target.driver)
    suspects = seen.proof.suspects
    dead = [f.signals(word)[0] for f in suspects if f.kind == "dead"]
    doubted = faults.signals_of(suspects, word)
    if dead:
        why = "is blank" if len(seen.words) == 1 else "repeats itself"
        text = f"Could not prove {listed(dead)}, as the chip {why}. {_MORE}{_ORDER}"
        yield Finding("address", "unproved", text, tuple(dead))
    elif doubted:
        text = f"Each line works, but a short among {listed(doubted)} is not ruled out. {_MORE}"
        yield Finding("address", "unproved", text + _ORDER, doubted)
    else:
        yield Finding("address", "ok", f"{address_lines} each select other data, in time.{_ORDER}")


def check_by_writing(target: Target, progress: OnProgress | None) -> Iterator[Finding]:
    """Fill the chip with random data, which proves every line as any write does, and erase it."""
    try:
        protected = target.protected_blocks()
    except WiringError as error:
        yield fault(error)
        return
    if len(protected) == len(target.chip.blocks):
        yield from check_by_reading(target)
        yield Finding("cells", "unproved", "Every block is protected, so none could be written.")
        return
    try:
        for image in (Image([(0, random.Random(0).randbytes(target.chip.size))]), Image()):
            job = Job(
                image=image, wipe=target.chip.blocks, protected=protected, skip_protected=True
            )
            unproved = write(target, job, Reporter(progress), Journal(keep=False)).lines_unproved
    except (ChipError, OperationError, VerifyError) as error:
        yield fault(error)
        return
    data_lines, address_lines = _lines(target)
    yield Finding("data", "ok", f"{data_lines} each carry their own bit.")
    if unproved:
        text = f"Could not prove {listed(unproved)} in the blocks that are not protected."
        yield Finding("address", "unproved", text + _ORDER, unproved)
    else:
        yield Finding("address", "ok", f"{address_lines} each select their own cells.{_ORDER}")
    if protected:
        yield Finding("cells", "unproved", f"Protected, and left out: {name_blocks(protected)}.")
    else:
        yield Finding("cells", "ok", "Random data was written, verified and erased again.")
