"""What the files of unfinished writes mean for a new job, and for `recover`."""

import contextlib
import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from programmer.block_lists import name_blocks
from programmer.errors import RecoveryError
from programmer.images import Image
from programmer.plan import Span
from programmer.recovery.journal import Journal, amend, recovery_files, retire
from programmer.recovery.match import Match, fingerprint, is_unlike_what_was_left, match
from programmer.recovery.record import Record, load, new_record
from programmer.target import Target

log = logging.getLogger(__name__)
reminders = log.getChild("reminders")


def announce() -> None:
    for path in recovery_files():
        with contextlib.suppress(RecoveryError):
            if (record := load(path)).saves_nothing:
                reminders.warning(
                    "An erase of %s of a %s was cut off, as %s notes. "
                    "The next write or erase there does it again.",
                    *(name_blocks(record.erase), record.chip, path),
                )
                continue
            if record.stage == "probing":
                reminders.warning(
                    "A chip stored a command for data, and %s holds its old bytes. With that chip "
                    "in the socket, run 'flashprog recover', and name an EEPROM with --chip.",
                    path,
                )
                continue
        reminders.warning(
            "A write did not finish, and %s holds what its chip may have lost. "
            "With that chip in the socket, run 'flashprog recover'.",
            path,
        )


def warn_of_probes(target: Target) -> None:
    """For a dump: say if it holds bytes that an earlier probe left in this chip."""
    for path, record in _readable():
        if record.stage == "probing" and (lost := match(record, target).lost):
            log.warning(
                "This chip stored a command for data, so it reads wrong from %#x on. %s holds the "
                "old bytes: run 'flashprog recover -c %s', and read it again.",
                *(lost[0][0], path, target.chip.name),
            )


def _readable() -> Iterator[tuple[Path, Record]]:
    for path in recovery_files():
        # A damaged one has been announced, and cannot say which chip it is for.
        with contextlib.suppress(RecoveryError):
            yield path, load(path)


def erase_record(target: Target, blocks: Collection[int], changed: Collection[int]) -> Record:
    """For an erase that takes nothing worth saving. Cells that it left half done have no margin."""
    others = [block for block in target.chip.blocks if block.number not in changed]
    few = others[:: len(others) // 4 + 1]
    return replace(
        new_record(target, "erasing"),
        erase=tuple(sorted(blocks)),
        fingerprint=fingerprint(target, few, 1024),
    )


def _cut_off(record: Record, found: Match, target: Target) -> set[int]:
    """The blocks that must be erased again, even if they read as blank."""
    if record.stage == "erasing":
        return set(record.erase)
    saved = found.repair.segments if any(word.saved for word in record.words) else ()
    return {block.number for s in saved for block in target.chip.blocks_in(s.address, s.end)}


@dataclass(frozen=True)
class Earlier:
    """A file that an earlier run left, and that may be this chip's."""

    path: Path
    record: Record
    match: Match
    cut_off: set[int]


class LookalikeError(RecoveryError):
    """The chip may be the one that lost bytes, or another unit. Only a person can know."""


def guard(target: Target, covered: Sequence[Span], *, another_chip: bool) -> list[Earlier]:
    """Refuse a job that would accept a loss in silence. Returns the files that concern it."""
    files = []
    for path, record in list(_readable()):
        found = match(record, target)
        if found.same == "no":
            continue
        if not all(any(a <= s and e <= b for a, b in covered) for s, e in found.lost):
            is_lookalike = found.same == "maybe" and not found.as_left
            if is_lookalike and (another_chip or is_unlike_what_was_left(record, target)):
                continue
            which = "This chip" if found.same == "yes" else "This may be the chip that"
            error = (LookalikeError if is_lookalike else RecoveryError)(
                f"{which} lost bytes at {found.lost[0][0]:#x} in a write that did not finish. "
                f"They are saved in {path}. Run 'flashprog recover' to put them back, or "
                "'flashprog recover --discard' to set them aside."
            )
            error.recovery_file = path
            raise error
        files.append(Earlier(path, record, found, _cut_off(record, found, target)))
    return files


def keep_recognisable(files: Sequence[Earlier], changing: Sequence[Span]) -> None:
    """The note of a cut erase must still fit its chip once a job has changed other blocks."""
    for file in files:
        known = file.record.fingerprint
        rest = tuple(s for s in known if not any(a < s[1] and s[0] < b for a, b in changing))
        if file.record.saves_nothing and rest != known:
            amend(file.path, replace(file.record, fingerprint=rest))


def settle(target: Target, files: Sequence[Earlier], done: Collection[int]) -> None:
    """After a job on the blocks `done`: retire the files that it has made needless."""
    for file in files:
        record, rest = file.record, set(file.record.erase) - set(done)
        if record.saves_nothing and rest == set(record.erase):
            continue
        if not record.saves_nothing and (rest or (file.match.lost and file.match.same != "yes")):
            log.warning("%s is kept, as it may be for another chip.", file.path)
            continue
        if rest:
            with Journal() as journal:
                journal.note(erase_record(target, rest, rest))
        try:
            log.warning(
                "This job replaces one that did not finish. Its file is now %s.", retire(file.path)
            )
        except RecoveryError as error:
            log.warning("%s", error)


@dataclass(frozen=True)
class Recovery:
    """A recovery file, held against the chip."""

    path: Path
    image: Image  # what to write
    erase: set[int]  # blocks to erase even if they read right
    parent: str

    def finish(self) -> None:
        """Retire the file, the one that its job was recovering from, and those of earlier tries."""
        kin = [p for p, r in _readable() if p.name == self.parent or r.parent == self.path.name]
        for path in (self.path, *kin):
            if (kept := retire(path)) != path:
                log.info("The recovery file is kept as %s.", kept)


def take_up(path: Path, target: Target, *, force: bool) -> Recovery:
    record = load(path)
    found = match(record, target)
    image = found.repair if found.repair.size else record.image
    can_force = bool(image.size or record.erase) and record.size == target.chip.size
    if found.same != "yes" and not (force and can_force):
        way_on = "If you are sure that it is, add --force. " if can_force else ""
        raise RecoveryError(
            f"{path} may not be for this chip: {found.reason}. {way_on}The chip is untouched."
        )
    if found.same == "yes" and found.reason:
        log.warning("%s may not give back all: %s.", path.name, found.reason)
    return Recovery(path, image, _cut_off(record, found, target), record.parent)
