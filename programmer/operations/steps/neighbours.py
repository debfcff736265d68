"""Checking that an erase took no more than it was sent to.

It does if the chip's blocks are larger than its entry says, or if two address wires are crossed.
"""

from collections.abc import Collection, Mapping, Sequence

from programmer.block_lists import name_blocks
from programmer.chips import Block
from programmer.errors import EraseError
from programmer.lines import signs
from programmer.lines.faults import address_line
from programmer.operations.steps.job import CrossedEraseError, Run
from programmer.plan import spans_of
from programmer.target import Target
from programmer.target.memory import chunks
from programmer.target.wires import WIRE_CHECK

_LARGEST_BLOCK = 0x20000
_LARGEST_PAGE = 0x1000


def sample_neighbours(target: Target, erased: Collection[Block]) -> dict[int, int]:
    """A few words, by address, from each block in use that the erase could take by mistake."""
    chip, memory = target.chip, target.memory
    bits = [memory.word << line for line in range(chip.size.bit_length())]
    near: set[Block] = set()
    across: set[Block] = set()  # one address line away; a crossing takes half of such a block
    reach = _LARGEST_PAGE if chip.rewrites_pages else _LARGEST_BLOCK
    for block in erased:
        first = block.start - block.start % reach
        start, end = min(first, block.start - 1), max(first + reach, block.end + 1)
        near.update(chip.blocks_in(max(0, start), min(chip.size, end)))
        across.update(chip.block_at(at) for bit in bits if (at := block.start ^ bit) < chip.size)
    others = (near | across) - set(erased)
    firsts = [at for at in memory.first_other(chunks(spans_of(sorted(others)))) if at is not None]
    places = list(firsts)
    for first in firsts:
        if (block := chip.block_at(first)) in across:
            places += [at for bit in bits if block.start <= (at := first ^ bit) < block.end]
    return {at: word for at, word in memory.peek(places).items() if word != memory.layout.ones}


def check_neighbours(run: Run, erased: Sequence[Block], samples: Mapping[int, int]) -> None:
    """Only an erase sets a bit, so words that the job has programmed meanwhile do not count."""
    chip, memory = run.target.chip, run.target.memory
    lost = list(samples)
    for _ in range(2):  # a second look, so as not to report a loss for a poor contact
        lost = [at for at, word in memory.peek(lost).items() if word & ~samples[at]]
    if lost:
        numbers = sorted({chip.block_at(address).number for address in lost})
        run.changed.update(numbers)
        raise erase_error(
            run.target,
            erased,
            lost,
            f"The erase also took data from {name_blocks(numbers)}, outside the job, as at "
            f"{min(lost):#x}. That data was not saved, and is lost.",
            f"Check that the chip is a {chip.name}, whose blocks flashprog went by, and that no "
            f"address wires are crossed: {WIRE_CHECK}.",
        )


def erase_error(
    target: Target, erased: Sequence[Block], wrong: Sequence[int], fact: str, advice: str
) -> EraseError:
    """`wrong` has the addresses that show the fault. A sign of crossed wires replaces `advice`."""
    blocks = sorted({target.chip.block_at(address) for address in wrong})
    crossing = _crossing_advice(target, erased, [block for block in blocks if block not in erased])
    return (CrossedEraseError if crossing else EraseError)(
        f"{fact}\n{crossing or advice}",
        blocks=[block.number for block in blocks],
        address=min(wrong),
    )


def _crossing_advice(target: Target, erased: Sequence[Block], lost: Sequence[Block]) -> str:
    """What to do if the erase stopped at a power of two. Otherwise nothing."""
    memory = target.memory
    for at in filter(None, memory.first_other(chunks(spans_of(erased)))):
        block = target.chip.block_at(at)
        if not (line := signs.half_erased(memory, block, at)):
            break
        stop = f"The erase stopped where {line} goes high"
        bits = {bit for other in lost if (bit := other.start ^ block.start).bit_count() == 1}
        if len(bits) == 1:
            return f"{stop}. {target.wires.crossed(line, address_line(bits.pop(), memory.word))}"
        return f"{stop}, so {line} may be crossed with a higher line: run {WIRE_CHECK}."
    return ""
