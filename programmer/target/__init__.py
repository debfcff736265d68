"""An identified chip on a bus: its memory, its wires, and the progress and results of a job."""

from dataclasses import dataclass

from programmer.chips import Block, Chip, Signature
from programmer.drivers import Driver
from programmer.drivers.base import MisheardError
from programmer.target.memory import Memory
from programmer.target.wires import Wires


@dataclass(frozen=True)
class Target:
    chip: Chip
    signature: Signature
    also: tuple[str, ...]  # other parts that have the same ID
    driver: Driver
    memory: Memory
    wires: Wires

    def protected_blocks(self) -> tuple[int, ...]:
        try:
            return self.driver.protected_blocks()
        except MisheardError as error:
            error.args = (self.wires.suspect(str(error), error.signals),)
            raise

    def erase_unit(self, address: int) -> Block:
        """The least that an erase of this address takes."""
        by_block = self.chip.block_erase or self.chip.rewrites_pages
        return self.chip.block_at(address) if by_block else Block(0, 0, self.chip.size)
