"""What a search or a mapping needs to know of an FPGA family."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from enum import Enum
from typing import Literal, NamedTuple

from .cost import Cost

Maker = Literal["AMD", "Gowin", "Intel", "Lattice"]


class DspBlock(NamedTuple):
    """A hard multiplier's signed ports. An adder of 0 bits is one that no core is shaped for,
    whether or not the silicon has it."""

    wide_bits: int
    narrow_bits: int
    pre_adder_bits: int = 0
    post_adder_bits: int = 0
    #: Whether the registers before and after the product are inside the block, and so free.
    has_registers: bool = False

    def pieces(self, first_bits: int, second_bits: int) -> tuple[int, int]:
        """Into how many pieces each of two signed operands is cut, for the fewest blocks."""
        ports = self.wide_bits, self.narrow_bits
        options = [
            (_pieces(first_bits, a), _pieces(second_bits, b)) for a, b in (ports, ports[::-1])
        ]
        return min(options, key=math.prod)

    def blocks(self, first_bits: int, second_bits: int) -> int:
        """The blocks that one product of signed operands takes."""
        return math.prod(self.pieces(first_bits, second_bits))


def _pieces(bits: int, port_bits: int) -> int:
    """Every piece but the top one is unsigned, and so leaves the port's sign bit unused."""
    return max(math.ceil((bits - 1) / (port_bits - 1)), 1)


class LutRam(NamedTuple):
    """The smallest RAM with one write and one read port, and the LUTs that it takes."""

    depth: int
    width: int
    luts: int


class BlockRam(NamedTuple):
    """One block, with one write and one read port of at most `widest` bits."""

    bits: int
    widest: int
    #: How many read ports it has as a ROM of at most half that width.
    rom_ports: int = 2

    def blocks(self, width: int, depth: int) -> int:
        """In the best of the shapes that a block has: each is half as wide and twice as deep."""
        counts, port_bits, words = [], self.widest, self.bits // self.widest
        while port_bits:
            counts.append(math.ceil(width / port_bits) * math.ceil(depth / words))
            port_bits, words = port_bits // 2, words * 2
        return min(counts)


@dataclass(frozen=True)
class Timing:
    """Delays in nanoseconds, each with a typical route."""

    #: From one register to the next with no logic between them.
    register_ns: float
    lut_ns: float
    #: Into a carry chain and out again, and then along it for each bit.
    adder_ns: float
    carry_ns: float
    multiplier_ns: float
    #: What a block RAM takes to deliver, beyond a register.
    block_ram_ns: float = 3.0

    def scaled(self, factor: float) -> Timing:
        """The same for another speed grade."""
        return Timing(*(delay * factor for delay in astuple(self)))


class Storage(Enum):
    """Where a delay line is kept."""

    REGISTERS = "registers"
    SHIFT_LUTS = "shift-register LUTs"
    LUT_RAM = "LUT RAM"
    BLOCK_RAM = "block RAM"


#: Synthesizers make a shift-register LUT of three registers or more, and one register follows it.
_LEAST_SHIFT_STEPS = 4
#: A shorter line does not pay for a LUT RAM's address counter.
_LEAST_LUT_RAM_STEPS = 6
#: Where there is no smaller RAM, a line goes to block RAM from this many steps and bits on.
_LEAST_BLOCK_RAM_STEPS, _LEAST_BLOCK_RAM_BITS = 10, 128
#: Up to here a wide line would leave nearly all of several blocks empty.
_MOST_WIDE_STEPS = 33
#: A block RAM is worth about this many LUTs, going by their numbers on a device.
_BLOCK_RAM_LUTS = 64
#: Synthesis leaves a smaller RAM in flip-flops.
_LEAST_BLOCK_BITS = 64
#: The LUTs for each bit of a multiplier's array: a gate and an adder, which six inputs can merge.
_ARRAY_LUTS = {4: 2.0, 6: 1.2}


@dataclass(frozen=True)
class Technology:
    """Costs are in LUTs. `flip_flop_luts` is what a flip-flop counts as where no LUT drives it:
    a whole cell on iCE40, and less where a device has flip-flops to spare."""

    name: str
    lut_inputs: int
    #: For each bit of a sum, and of a difference.
    sum_luts: float
    difference_luts: float
    flip_flop_luts: float
    dsp: DspBlock | None
    #: How many bits one LUT delays as a shift register, or 0.
    shift_lut_depth: int
    lut_ram: LutRam | None
    block_ram: BlockRam
    timing: Timing
    #: Whose tools the HDL's attributes are written for.
    maker: Maker | None = None
    #: What a DSP block is worth: about half of the LUTs that the family's parts have for each,
    #: since most designs run out of LUTs first.
    dsp_luts: float = 120

    def price(self, cost: Cost) -> float:
        """In LUTs."""
        flip_flops = (cost.flip_flops - cost.paired) * self.flip_flop_luts
        blocks = cost.dsp_blocks * self.dsp_luts + cost.ram_blocks * _BLOCK_RAM_LUTS
        return cost.luts + flip_flops + blocks

    def dsp_blocks(self, first_bits: int, second_bits: int) -> int:
        """For a product of two signed words. Where there are none, a multiplier counts as one."""
        return self.dsp.blocks(first_bits, second_bits) if self.dsp else 1

    def multiplier(self, first_bits: int, second_bits: int) -> Cost:
        """A product of two signed words: in DSP blocks, or in logic where there are none."""
        if self.dsp is None:
            return self.array_multiplier(first_bits, second_bits)
        blocks = self.dsp.blocks(first_bits, second_bits)
        return Cost((blocks - 1) * max(first_bits, second_bits), dsp_blocks=blocks)

    def array_multiplier(self, word_bits: int, rows: int) -> Cost:
        """A row of gates and adders for each bit of one operand."""
        return Cost((word_bits + 1) * rows * _ARRAY_LUTS[self.lut_inputs])

    def multiplexer(self, width: int, options: int) -> Cost:
        """A LUT of four inputs picks between two words, and one of six among four."""
        return Cost(width * math.ceil((options - 1) / (self.lut_inputs - 3)))

    def ram(self, width: int, depth: int) -> Cost:
        """With one write port, and one read port that has a register."""
        if self.fits_lut_ram(width, depth):
            assert self.lut_ram
            rows = self.multiplexer(width, math.ceil(depth / self.lut_ram.depth))
            return Cost.registered(self.lut_ram_luts(width, depth) + rows.luts, width)
        if width * depth < _LEAST_BLOCK_BITS:
            return self.multiplexer(width, depth) + Cost(depth, width * (depth + 1))
        return Cost(ram_blocks=self.block_ram.blocks(width, depth))

    def rom(self, width: int, depth: int) -> Cost:
        """A table with a register behind it."""
        leaves = math.ceil(depth / 2**self.lut_inputs)
        in_logic = Cost.registered(width * (leaves + (leaves - 1) / (self.lut_inputs - 2)), width)
        in_blocks = Cost(ram_blocks=self.block_ram.blocks(width, depth))
        return in_logic if in_logic.luts <= self.most_rom_luts else in_blocks

    @property
    def most_rom_luts(self) -> int:
        """Yosys puts a table that would take more LUTs than this in block RAM."""
        return 128 if self.lut_ram else 32

    def delay_line(self, width: int, steps: int) -> Cost:
        """In the cheapest place, with the register at its end."""
        storage = self.storage(width, steps)
        if storage is Storage.REGISTERS:
            return Cost(flip_flops=width * steps)
        if storage is Storage.BLOCK_RAM:
            return Cost(steps.bit_length(), width, ram_blocks=self.block_ram.blocks(width, steps))
        return Cost(self.delay_luts(storage, width, steps) - width * self.flip_flop_luts, width)

    @property
    def inverts(self) -> bool:
        """Whether storing some sums inverted pays, by making differences as cheap as sums."""
        return self.difference_luts > self.sum_luts

    def storage(self, width: int, steps: int) -> Storage:
        """The cheapest place for a delay of `steps` words of `width` bits."""
        if self.shift_lut_depth or self.lut_ram:
            if steps < (_LEAST_SHIFT_STEPS if self.shift_lut_depth else _LEAST_LUT_RAM_STEPS):
                return Storage.REGISTERS
            small = Storage.SHIFT_LUTS if self.shift_lut_depth else Storage.LUT_RAM
            is_cheaper = self.delay_luts(small, width, steps) <= _BLOCK_RAM_LUTS
            return small if is_cheaper or steps <= _MOST_WIDE_STEPS else Storage.BLOCK_RAM
        is_long = steps >= _LEAST_BLOCK_RAM_STEPS and steps * width >= _LEAST_BLOCK_RAM_BITS
        return Storage.BLOCK_RAM if is_long else Storage.REGISTERS

    def delay_luts(self, storage: Storage, width: int, steps: int) -> float:
        """What a delay line costs, with the register at its end."""
        last_register = width * self.flip_flop_luts
        if storage is Storage.REGISTERS:
            return steps * last_register
        if storage is Storage.SHIFT_LUTS:
            return width * math.ceil((steps - 1) / self.shift_lut_depth) + last_register
        if storage is Storage.LUT_RAM:
            return self.lut_ram_luts(width, steps - 1) + last_register
        return _BLOCK_RAM_LUTS * math.ceil(width * steps / self.block_ram.bits) + last_register

    def table_luts(self, bits: int) -> float:
        """What a table of so many bits costs, in logic or in block RAM."""
        in_blocks = _BLOCK_RAM_LUTS * math.ceil(bits / self.block_ram.bits)
        return min(bits / 2**self.lut_inputs, in_blocks)

    def is_block_rom(self, width: int, depth: int) -> bool:
        """Whether a table is cheaper in block RAM. In logic, synthesis makes about three LUTs of
        what one could hold."""
        return 3 * width * depth / 2**self.lut_inputs > _BLOCK_RAM_LUTS

    def lut_ram_luts(self, width: int, depth: int) -> float:
        """The LUTs of a small RAM, or infinity where the family has none."""
        if self.lut_ram is None:
            return math.inf
        rows, columns = math.ceil(depth / self.lut_ram.depth), math.ceil(width / self.lut_ram.width)
        return rows * columns * self.lut_ram.luts

    def fits_lut_ram(self, width: int, depth: int) -> bool:
        """Whether a RAM of this size is cheaper in LUTs than as a block."""
        return self.lut_ram_luts(width, depth) <= _BLOCK_RAM_LUTS
