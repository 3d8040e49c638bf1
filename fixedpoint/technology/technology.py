"""What a search or a mapping needs to know of an FPGA family."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from enum import Enum
from typing import Literal, NamedTuple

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
