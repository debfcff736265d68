"""The public API: a programmer, and the chip in its socket."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from programmer.api import arguments
from programmer.api.arguments import Data
from programmer.api.erasure import Erasure
from programmer.api.raw import RawBus
from programmer.chips import BusMode, Catalogue, Chip, Family, Signature
from programmer.chips.cfi import Cfi, parse_cfi
from programmer.drivers import Polling
from programmer.drivers.query import read_cfi
from programmer.errors import (
    ChipError,
    FlashprogError,
    InputError,
    StateError,
    UnsupportedError,
)
from programmer.link import RemoteBus
from programmer.operations import data_protection, doctor, identify, protect, read
from programmer.operations.against import check_against
from programmer.operations.background_erase import BackgroundErase, start_erase
from programmer.operations.identify.by_name import shows_data
from programmer.operations.protect import Technique
from programmer.operations.reset import reset_chip
from programmer.operations.steps.job import Job
from programmer.operations.verify import verify as verify_image
from programmer.operations.write import erase_result, write
from programmer.plan import Span
from programmer.protocol.hello import ProgrammerInfo
from programmer.recovery import pending
from programmer.recovery.journal import Journal
from programmer.target import Target
from programmer.target.progress import Reporter
from programmer.target.results import Diagnosis, EraseResult, OnProgress, VerifyResult, WriteResult


class Flash:
    """Get one from `connect`. Addresses and lengths count bytes; blocks go by number."""

    def __init__(
        self, bus: RemoteBus, catalogue: Catalogue, expected: Family | None, polling: Polling
    ) -> None:
        self._bus = bus
        self._catalogue = catalogue
        self._expected = expected
        self._polling = polling
        self._identified: Target | None = None
        self._erase: BackgroundErase | None = None
        self._closed = False

    def __enter__(self) -> "Flash":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with contextlib.suppress(FlashprogError) if kind else contextlib.nullcontext():
            self.close()

    def close(self) -> None:
        """See any erase through to its end, release the bus and close the port."""
        if self._closed:
            return
        try:
            if self._erasing:
                self._erasing.wait()
        finally:
            self._closed = True
            self._bus.link.close()

    # ---- What is there

    @property
    def programmer(self) -> ProgrammerInfo:
        return self._bus.info

    @property
    def port(self) -> str:
        return self._bus.link.port.name

    @property
    def chip(self) -> Chip:
        return self._readable.chip

    @property
    def signature(self) -> Signature:
        """The ID, as the chip gave it."""
        return self._readable.signature

    @property
    def bus_mode(self) -> BusMode:
        return self._readable.signature.bus

    @property
    def same_id(self) -> tuple[str, ...]:
        """The other parts that this one cannot be told from."""
        return self._readable.also

    @property
    def bus(self) -> RawBus:
        """Raw bus cycles. Call `identify` afterwards to bring the chip back to read mode."""
        return RawBus(self._bus)

    def identify(self) -> Chip:
        """Find out anew what is in the socket, and bring it to read mode."""
        return self._identify().chip

    def _identify(self, *, expendable: bool = False) -> Target:
        self._need_idle()
        self._identified = None
        self._identified = identify.identify(
            self._bus, self._catalogue, self._expected, self._polling, expendable=expendable
        )
        return self._identified

    def release(self) -> None:
        """Let go of the bus, so that the chip can be changed. The next call identifies again."""
        self._need_idle()
        self._identified = None
        self._bus.release()

    def seems_empty(self) -> bool:
        """Whether the part has no ID and reads the same everywhere, as an empty socket does."""
        self._allow([])
        return not (self.chip.has_id or shows_data(self._readable))

    def protected_blocks(self) -> tuple[int, ...]:
        self._allow([])
        return self._checked_target.protected_blocks()

    def cfi(self) -> Cfi | None:
        """The chip's query table, if it has one."""
        self._allow([])
        target = self._checked_target
        table = read_cfi(self._bus, target.memory.layout) if target.chip.cfi else None
        return parse_cfi(table, target.signature) if table else None

    # ---- Reading

    def read(
        self, offset: int = 0, length: int | None = None, *, progress: OnProgress | None = None
    ) -> bytes:
        """The chip's contents, confirmed by a second pass."""
        span = arguments.span(self.chip, offset, length)
        self._allow([span])
        with Reporter(progress) as reporter:
            return read.dump_chip(self._readable, span, reporter, alone=not self._erasing)

    def read_rom(
        self, length: int, offset: int = 0, *, word: int = 1, progress: OnProgress | None = None
    ) -> bytes:
        """Dump any ROM with no write cycle. Connect with `identify=False`. `word` is 1 or 2."""
        arguments.numbers(length=length, offset=offset, word=word)
        self._need_idle()
        self._identified = None
        with Reporter(progress) as reporter:
            named = self._expected.stand_in if self._expected else None
            return read.dump_rom(self._bus, named, offset, length, word, reporter)

    def verify(
        self, data: Data, offset: int = 0, *, progress: OnProgress | None = None
    ) -> VerifyResult:
        """Compare the chip with `data`. A difference is a result, not an error."""
        image = arguments.image(self.chip, data, offset)
        self._allow([(segment.address, segment.end) for segment in image.segments])
        with Reporter(progress) as reporter:
            return verify_image(self._target, image, reporter, alone=not self._erasing)

    def blank_check(
        self, offset: int = 0, length: int | None = None, *, progress: OnProgress | None = None
    ) -> VerifyResult:
        """Compare the chip with an erased one."""
        start, end = arguments.span(self.chip, offset, length)
        return self.verify(b"\xff" * (end - start), start, progress=progress)

    # ---- Changing the contents

    def write(
        self,
        data: Data,
        offset: int = 0,
        *,
        erase_all: bool = False,
        verify: bool = True,
        dry_run: bool = False,
        skip_protected: bool = False,
        temporary_unprotect: bool = False,
        another_chip: bool = False,
        progress: OnProgress | None = None,
    ) -> WriteResult:
        """Make the chip hold `data` at `offset`, and keep every other byte.

        With `erase_all`, every block is erased and the other bytes are left so.
        `another_chip` vouches that it is not the chip of a recovery file that it merely resembles.
        """
        arguments.flags(
            erase_all=erase_all, verify=verify, dry_run=dry_run, another_chip=another_chip
        )
        job = Job(
            image=arguments.image(self.chip, data, offset),
            wipe=self.chip.blocks if erase_all else (),
            verify=verify,
            dry_run=dry_run,
            skip_protected=skip_protected,
            another_chip=another_chip,
        )
        return self._change(job, temporary_unprotect, progress)

    def erase(
        self,
        blocks: Iterable[int] | None = None,
        *,
        skip_protected: bool = False,
        temporary_unprotect: bool = False,
        progress: OnProgress | None = None,
    ) -> EraseResult:
        """Erase these blocks, or the whole chip, and check that they are blank."""
        job = Job(wipe=arguments.blocks(self.chip, blocks), skip_protected=skip_protected)
        return erase_result(self._change(job, temporary_unprotect, progress))

    def start_erase(self, blocks: Iterable[int]) -> Erasure:
        """Start erasing these blocks, and return at once."""
        self._need_idle()
        if blocks is None:
            raise UnsupportedError(
                "A chip erase cannot be suspended. List the blocks, or call erase()."
            )
        chosen = arguments.blocks(self.chip, blocks)
        self._erase = start_erase(self._target, chosen, self.protected_blocks())
        return Erasure(self._erase)

    def recover(
        self,
        file: str | os.PathLike[str],
        *,
        force: bool = False,
        temporary_unprotect: bool = False,
        progress: OnProgress | None = None,
    ) -> WriteResult:
        """Give the chip what a recovery file holds, and move the file to done/.

        `force` is for when the chip cannot be shown to be the one that the file was made for.
        """
        self._need_idle()
        arguments.flags(force=force)
        recovery = pending.take_up(Path(file), self._target, force=force)
        wipe = () if recovery.image.size else [self.chip.blocks[n] for n in sorted(recovery.erase)]
        job = Job(image=recovery.image, wipe=wipe, erase_again=recovery.erase, recovering=recovery)
        result = self._change(job, temporary_unprotect, progress)
        recovery.finish()
        return result

    def set_data_protection(self, on: bool) -> None:
        """Turn an EEPROM's software data protection on or off. Writes leave it as it is."""
        arguments.flags(on=on)
        self._need_idle()
        data_protection.set_data_protection(self._checked_target, on)

    def _change(self, job: Job, unprotect: bool, progress: OnProgress | None) -> WriteResult:
        arguments.flags(skip_protected=job.skip_protected, temporary_unprotect=unprotect)
        target = self._target
        if job.wipe or unprotect:
            self._need_idle()
        self._allow(job.covered, writing=True)
        if unprotect:
            protect.permit("temporary_unprotect", target.chip, self.programmer, self.bus_mode)
            target = replace(target, driver=target.driver.unprotecting())
        protected = self.protected_blocks()
        if protected and not job.dry_run:
            protected = target.driver.still_protected(protected)
        paused = self._erasing.paused if self._erasing else None
        job = replace(job, protected=() if unprotect else protected, paused=paused)
        return write(target, job, Reporter(progress), Journal())

    # ---- The reset pin and V_ID

    def reset(self) -> None:
        """Pulse RESET#, and check that the chip felt it. It breaks off any erase."""
        reset_chip(self._target, self._erasing)

    def high_voltage_id(self) -> tuple[int, int]:
        """The maker's and the device's code, read with V_ID on A9."""
        self._need_idle()
        return protect.read_signature(self._checked_target)

    def protect(
        self,
        blocks: Iterable[int],
        *,
        technique: Technique | None = None,
        experimental: bool = False,
        progress: OnProgress | None = None,
    ) -> tuple[int, ...]:
        """Protect these blocks, by lock bits or V_ID. Returns all that are now protected."""
        arguments.flags(experimental=experimental)
        self._need_idle()
        with Reporter(progress) as reporter:
            chosen = arguments.blocks(self.chip, () if blocks is None else blocks)
            return protect.protect(self._checked_target, chosen, technique, experimental, reporter)

    def unprotect(
        self,
        *,
        technique: Technique | None = None,
        experimental: bool = False,
        progress: OnProgress | None = None,
    ) -> None:
        """Unprotect every block, by lock bits or V_ID."""
        arguments.flags(experimental=experimental)
        self._need_idle()
        with Reporter(progress) as reporter:
            protect.unprotect(self._checked_target, technique, experimental, reporter)

    # ---- Finding faults

    def doctor(
        self,
        *,
        destructive: bool = False,
        against: Data | None = None,
        progress: OnProgress | None = None,
    ) -> Diagnosis:
        """Check the link, the chip and the wires. `destructive` leaves the chip erased.

        With `against`, what the chip is known to hold, it makes no write cycle and checks the order
        of the wires. Connect with `identify=False`.
        """
        arguments.flags(destructive=destructive)
        if destructive and against is not None:
            raise InputError("A destructive check would erase the chip that is to be compared.")
        self._need_idle()
        findings = [doctor.check_link(self._bus.link)]
        if against is not None:
            image, self._identified = arguments.any_image(against), None
            named = self._expected.stand_in if self._expected else None
            with Reporter(progress) as reporter:
                return Diagnosis((*findings, *check_against(self._bus, named, image, reporter)))
        try:
            self._identify(expendable=destructive)
        except ChipError as error:
            return Diagnosis((*findings, doctor.fault(error)))
        findings.append(doctor.check_chip(self._target))
        if destructive:
            findings += doctor.check_by_writing(self._target, progress)
        else:
            findings += doctor.check_by_reading(self._target)
        return Diagnosis(tuple(findings))

    # ---- What may be done now

    @property
    def _readable(self) -> Target:
        return self._identified or self._identify()

    @property
    def _target(self) -> Target:
        target = self._readable
        if target.chip.read_only:
            raise target.chip.only_read()
        return target

    @property
    def _checked_target(self) -> Target:
        """For commands that another part could take amiss: the chip may have been changed."""
        if self._identified and not self._erasing:
            target, self._identified = self._identified, None
            identify.check_still_there(target)
            self._identified = target
        return self._target

    @property
    def _erasing(self) -> BackgroundErase | None:
        return self._erase if self._erase and not self._erase.is_over else None

    def _allow(self, spans: Sequence[Span], *, writing: bool = False) -> None:
        if self._closed:
            raise StateError("The programmer has been closed. Connect again.")
        if self._erasing:
            self._erasing.allow(spans, writing=writing)

    def _need_idle(self) -> None:
        if self._erasing:
            raise StateError("An erase is under way. Call wait() on it first.")
        self._allow([])
