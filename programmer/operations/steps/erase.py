"""Erasing blocks, with progress, and checking that they are blank."""

from collections.abc import Mapping, Sequence

from programmer.block_lists import name_blocks
from programmer.chips import Block
from programmer.errors import EraseError, WiringError
from programmer.operations.steps.job import Run
from programmer.operations.steps.neighbours import check_neighbours, erase_error
from programmer.plan import Plan, erased_as_written, spans_of
from programmer.target import Target
from programmer.target.memory import chunks

_AT_ONCE = 16  # blocks in one erase, which Ctrl-C has to wait for


def erase_blocks(run: Run, plan: Plan, neighbours: Mapping[int, int]) -> None:
    if not plan.erase or erased_as_written(run.target.chip, plan):
        return
    try:
        _erase(run, plan.erase, plan.chip_erase, neighbours)
    except BaseException as error:
        # An erase that failed, or that stopped between two commands, was not cut off.
        ended = isinstance(error, EraseError) or run.reporter.stopped_safely(error)
        if ended and run.journal.record and run.journal.record.saves_nothing:
            run.journal.clear()
        raise
    run.journal.erased()


def _erase(
    run: Run, blocks: Sequence[Block], chip_erase: bool, neighbours: Mapping[int, int]
) -> None:
    """By one chip erase, or by few block erases."""
    target, reporter = run.target, run.reporter
    chip, size = target.chip, sum(block.size for block in blocks)
    time = (chip.chip_erase if chip_erase else chip.block_erase) or chip.program
    expected_us = time.typical_us * (1 if chip_erase else len(blocks))
    waited_us = 0
    left = list(blocks)
    most = len(left) if chip_erase else _AT_ONCE if chip.erase_window_us else 1

    def tick(us: int) -> None:
        nonlocal waited_us
        waited_us += us
        done = max(size * waited_us // expected_us, size - sum(block.size for block in left))
        reporter.show(min(done, size * 99 // 100))

    reporter.start("erase", size)
    while left:
        reporter.safe_point()
        untouched = {block.number for block in left[:most]} - run.changed
        run.changed.update(untouched)  # until it is known how many the command took
        if chip_erase:
            target.driver.erase_chip(tick)
            break
        first = len(left) == len(blocks)
        del left[: target.driver.erase_some(left[:most], tick)]
        run.changed.difference_update(untouched & {block.number for block in left})
        tick(0)
        if first or not left:  # at once, before more is lost
            check_neighbours(run, blocks[: len(blocks) - len(left)], neighbours)
    check_blank(target, blocks)
    reporter.show(size)


def check_dq2(target: Target) -> None:
    """Call it once the job is done, so that what was kept has gone back through the same wires."""
    if (line := target.driver.in_place_of_dq2) is not None:
        pair = sorted(("DQ2", f"DQ{line}"))
        raise WiringError(
            f"{target.wires.crossed(*pair)}\nDuring the erase, DQ{line} toggled in place of DQ2. "
            "The chip reads back right only through these wires: mend them, and write again.",
            signals=pair,
        )


def check_blank(target: Target, blocks: Sequence[Block]) -> None:
    """A chip can report an erase that it never did."""
    spans = chunks(spans_of(blocks))
    if left := [at for at in target.memory.first_other(spans) if at is not None]:
        numbers = sorted({target.chip.block_at(address).number for address in left})
        raise erase_error(
            target,
            blocks,
            left,
            f"The chip reported the erase done, but there is still data at {left[0]:#x}, in "
            f"{name_blocks(numbers)}.",
            "Clean and reseat the chip, and check its supply.",
        )
