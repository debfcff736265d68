"""One write or erase, from the first look at the chip to the last check."""

import zlib
from collections.abc import Mapping
from dataclasses import fields

from programmer.block_lists import name_blocks
from programmer.errors import StateError, VerifyError
from programmer.lines.diagnosis import slow_lines_named
from programmer.operations.steps.erase import check_dq2, erase_blocks
from programmer.operations.steps.job import Job, Run, heed_earlier_runs, running
from programmer.operations.steps.neighbours import check_neighbours, sample_neighbours
from programmer.operations.steps.page_trial import try_eeprom_pages
from programmer.operations.steps.plan import plan_change, plan_proof, warn_unproved
from programmer.operations.steps.program import program_words
from programmer.operations.steps.prove import prove_lines
from programmer.operations.steps.save import save_at_risk
from programmer.operations.steps.survey import Survey, survey_chip
from programmer.operations.steps.trial import try_eeprom
from programmer.operations.verify import compare, describe
from programmer.plan import Plan, erased_as_written, outside, within, words_in
from programmer.recovery import pending
from programmer.recovery.journal import Journal
from programmer.target import Target
from programmer.target.fit import check_pace, check_writable
from programmer.target.progress import Reporter
from programmer.target.results import EraseResult, WriteResult


def write(target: Target, job: Job, reporter: Reporter, journal: Journal) -> WriteResult:
    check_writable(target.chip, target.memory.word)
    check_pace(target.chip, target.memory.bus.settle_us)
    in_sight = 0 if job.paused else target.chip.size
    with (
        running(target, reporter, journal) as run,
        slow_lines_named(target.memory, target.wires, in_sight),
    ):
        job, earlier = heed_earlier_runs(target, job)
        run = try_eeprom(run, job)
        survey = survey_chip(run, job)
        plan = plan_change(run, job, survey)
        plan, proof, test_words = plan_proof(run, job, survey, plan, may_erase=not job.paused)
        _refuse_second_erase(job, plan)
        unproved = warn_unproved(proof, test_words)
        if not job.dry_run:
            neighbours = sample_neighbours(target, plan.erase)
            tested = prove_lines(run, proof, test_words)
            run = try_eeprom_pages(run, job, plan)
            save_at_risk(run, job, survey, plan, tested)
            erase_blocks(run, plan, neighbours)
            program_words(run, plan, test_words)
            _verify(run, job, survey, plan, neighbours)
            journal.clear()
            pending.settle(target, earlier, survey.claimed)
            check_dq2(target)
    return _result(target, job, survey, plan, unproved)


def _refuse_second_erase(job: Job, plan: Plan) -> None:
    if job.paused and plan.erase:
        raise StateError(
            f"This write needs {name_blocks([block.number for block in plan.erase])} erased, "
            "which cannot be done while another erase is suspended."
        )


def _verify(run: Run, job: Job, survey: Survey, plan: Plan, neighbours: Mapping[int, int]) -> None:
    """A pass of its own over all that the job covers or has erased."""
    if not plan.changed:
        return  # the survey was that pass
    if erased_as_written(run.target.chip, plan):
        check_neighbours(run, (), neighbours)
    expected = survey.expected(plan.erase)
    # The board has read back every word, but of a page only the last.
    whole = job.verify or run.target.chip.rewrites_pages
    if not whole:  # saved bytes are checked all the same, before their file goes
        expected = within(expected, outside(survey.covered, plan.erase))
    if not (result := compare(run.target, expected, run.reporter)):
        what = "The write" if whole else "The bytes that were kept round the image"
        message = f"{what} did not verify. {describe(result)}"
        raise VerifyError(message, address=result.differences[0].address)


def _result(
    target: Target, job: Job, survey: Survey, plan: Plan, unproved: tuple[str, ...]
) -> WriteResult:
    crc = 0
    for segment in job.image.segments:
        crc = zlib.crc32(segment.data, crc)
    chip, word = target.chip, target.memory.word
    programmed = {b for s in plan.program.segments for b in chip.blocks_in(s.address, s.end)}
    return WriteResult(
        blocks_erased=tuple(block.number for block in plan.erase),
        blocks_programmed=tuple(sorted(block.number for block in programmed)),
        blocks_same=tuple(sorted(survey.claimed - {block.number for block in plan.changed})),
        blocks_skipped=survey.skipped,
        chip_erase=plan.chip_erase,
        bytes_programmed=word * sum(words_in(s.data, word) for s in plan.program.segments),
        verified=bool(job.verify) and not job.dry_run,
        dry_run=job.dry_run,
        crc32=crc,
        lines_unproved=unproved,
    )


def erase_result(result: WriteResult) -> EraseResult:
    return EraseResult(**{f.name: getattr(result, f.name) for f in fields(EraseResult)})
