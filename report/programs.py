"""The programs of a serial core: where its clocks go."""

from __future__ import annotations

from collections.abc import Iterator

from ..designs.measures.findings import Table
from ..fixedpoint.datapath.blocks.distributed import DistributedBlock
from ..fixedpoint.datapath.blocks.shift_add import ShiftAddBlock
from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.passes.statements import Statements
from ..fixedpoint.words.csd import csd_digits
from .wording import counted

_HEADER = "Result", "Sample", "Coefficient", "Signed digits", "Count"


def program_tables(path: Datapath, clocks_per_sample: int) -> Iterator[Table]:
    """One for each block that works in serial arithmetic."""
    for number, (outer, rate) in enumerate(zip(path.blocks, path.rates, strict=False), start=1):
        available = max(clocks_per_sample, path.interval) // rate
        for block in outer.members:
            used = f"A beat takes {counted(int(block.interval), 'clock')} of {available:,}."
            if isinstance(block, ShiftAddBlock):
                statements = block.program.statements
                how = (
                    f"Words are stored in pieces of {block.piece_bits} bits. Each digit takes a "
                    "clock for each piece, and each bit of a sum at most one more."
                )
            elif isinstance(block, DistributedBlock):
                statements, bits = block.distribution.statements, block.distribution.digit_bits
                how = f"Each clock looks up {counted(bits, 'bit')} of every sample in tables."
            else:
                continue
            rows = tuple(_rows(block, statements))
            yield Table(f"The program of block {number}", _HEADER, rows, f"{used} {how}")


def _rows(
    block: ShiftAddBlock | DistributedBlock, statements: Statements
) -> Iterator[tuple[str, str, str, str, int]]:
    def name(node: int) -> str:
        return block.circuit.nodes[node].name or f"node {node}"

    for statement in statements.computed:
        for (source, lag), tap in sorted(statement.taps.items()):
            digits = csd_digits(tap)[::-1]
            powers = (f"{'+' if d > 0 else '−'}2^{abs(d).bit_length() - 1}" for d in digits)
            sample = f"{name(source)}[n − {lag}]" if lag else f"{name(source)}[n]"
            yield name(statement.node), sample, str(tap), " ".join(powers), len(digits)
