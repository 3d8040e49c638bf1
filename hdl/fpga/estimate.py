"""What a netlist will take on an FPGA, without synthesis.

The rules follow what Yosys makes of each construct: `benchmarks/bench_estimates.py` compares them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...fixedpoint.technology.technology import Technology
from ..export.netlist import (
    Memory,
    Module,
    Net,
    Operation,
)
from .connections import Connections
from .gates import Gates
from .products import product_blocks, product_luts

#: From about this many bits on, a memory that is read with a clock may get a block RAM.
_LEAST_BLOCK_BITS = 64
#: A shift-register LUT is inferred from this many registers in a row.
_LEAST_SHIFT_DEPTH = 3


@dataclass(frozen=True)
class Estimate:
    """`luts` includes carry cells that take a LUT's place, shift registers and LUT RAM."""

    luts: int
    flip_flops: int
    dsp_blocks: int
    ram_blocks: int


def estimate(top: Module, technology: Technology) -> Estimate:
    """For a module and all that it uses."""
    tallies = [_Tally(module, technology) for module in top.hierarchy()]
    return Estimate(
        luts=round(sum(tally.luts for tally in tallies)),
        flip_flops=sum(tally.flip_flops for tally in tallies),
        dsp_blocks=sum(tally.dsp_blocks for tally in tallies),
        ram_blocks=sum(tally.ram_blocks for tally in tallies),
    )


class _Tally:
    """One module's resources."""

    def __init__(self, module: Module, technology: Technology) -> None:
        self._technology, self._links = technology, Connections(module)
        self.luts, self.dsp_blocks, self.ram_blocks = 0.0, 0, 0
        #: The registers that need no flip-flops, and the sums that need no LUTs, by `id`.
        self._absorbed: set[Net] = set()
        self._in_blocks: set[int] = set()
        self._hard_products: set[Net] = set()
        for net, value in self._links.products():
            self._product(net, value)
        self._shared_operands()
        for memory in self._links.memories:
            self._memory(memory)
        if technology.shift_lut_depth:
            self._shift_registers()
        self.luts += Gates(self._links, technology, self._in_blocks).luts()
        registers = (net for net in self._links.registers if net not in self._absorbed)
        self.flip_flops = sum(net.width for net in registers)

    def _product(self, net: Net, product: Operation) -> None:
        dsp, links = self._technology.dsp, self._links
        blocks, loose_bits = product_blocks(product, dsp) if dsp else (0, 0)
        if dsp is None or not blocks:
            self.luts += product_luts(product, self._technology)
            return
        self.dsp_blocks += blocks
        self.luts += loose_bits
        if not dsp.has_registers or blocks > 1:
            return
        self._absorbed.add(net)
        self._hard_products.add(net)
        for operand in product.operands:
            source = links.private_net(operand)
            if source is not None:
                self._absorbed.add(source)
                if dsp.pre_adder_bits and (adder := links.sum_into(source)):
                    self._in_blocks.add(id(adder))
                    self._absorbed.update(filter(None, map(links.private_net, adder.operands)))
        if dsp.post_adder_bits and (found := links.sum_after(net)):
            self._absorbed.add(found[0])
            self._in_blocks.add(id(found[1]))

    def _shared_operands(self) -> None:
        """A block with a pre-adder has two registers for each operand. Each block takes its own
        copy of one that only such blocks read."""
        links, dsp = self._links, self._technology.dsp
        if dsp is None or not dsp.pre_adder_bits:
            return

        def only_read_by(readers: set[Net]) -> set[Net]:
            read = (net for net in links.registers if links.readers[net])
            return {net for net in read if links.readers[net] <= readers}

        def is_inside(net: Net) -> bool:
            values = [load.value for load in links.loads[net]]
            return all(not isinstance(v, Operation) or id(v) in self._in_blocks for v in values)

        operands = only_read_by(self._hard_products)
        self._absorbed |= operands | only_read_by(set(filter(is_inside, operands)))

    def _memory(self, memory: Memory) -> None:
        technology, width, depth = self._technology, memory.word.width, memory.depth
        ports = self._links.read_ports[memory]
        clocked = [net for net in ports if net is not None]
        is_written = memory.word in self._links.written
        if is_written:
            small_luts = technology.lut_ram_luts(width, depth)
            is_small = technology.fits_lut_ram(width, depth) or width * depth < _LEAST_BLOCK_BITS
        else:
            small_luts = _rom_luts(memory, technology.lut_inputs)
            is_asked_for = memory.word.attributes.get("rom_style") == "block"
            is_small = small_luts <= technology.most_rom_luts and not is_asked_for
        if len(clocked) == len(ports) and not is_small:
            block = technology.block_ram
            shared = block.rom_ports if not is_written and 2 * width <= block.widest else 1
            self.ram_blocks += math.ceil(len(ports) / shared) * block.blocks(width, depth)
            self._absorbed.update(clocked)
        elif math.isinf(small_luts):
            # Flip-flops, and a multiplexer for each port.
            self._links.registers.append(Net("", width * depth))
            self.luts += len(ports) * width * (depth - 1) * 0.7 + depth
        else:
            rows = math.ceil(depth / technology.lut_ram.depth) if technology.lut_ram else 1
            choosing = is_written * width * (rows - 1) / (technology.lut_inputs - 3)
            self.luts += len(ports) * (small_luts + choosing)

    def _shift_registers(self) -> None:
        for chain in self._links.register_chains(self._absorbed):
            if len(chain) >= _LEAST_SHIFT_DEPTH:
                self.luts += chain[0].width * math.ceil(
                    len(chain) / self._technology.shift_lut_depth
                )
                self._absorbed.update(chain)


def _rom_luts(memory: Memory, lut_inputs: int) -> float:
    """A function for each different column of bits, of as many LUTs as its address needs."""
    words = memory.contents or (0,)
    columns = {tuple(word >> bit & 1 for word in words) for bit in range(memory.word.width)}
    chunk, luts = 1 << lut_inputs, 0.0
    for column in columns:
        pieces = {column[start : start + chunk] for start in range(0, len(column), chunk)}
        varying = sum(len(set(piece)) > 1 for piece in pieces)
        luts += varying + (len(column) - 1) // chunk * bool(varying) / lut_inputs
    return luts
