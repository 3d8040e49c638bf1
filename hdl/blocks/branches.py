"""A ring of samples, a table of taps, and the multiply-accumulator that they feed."""

from __future__ import annotations

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ...fixedpoint.datapath.blocks.branches import Branches
from ..labels import heading, noted
from ..memories import looked_up, ram
from ..registers import Count, later, pause
from ..streams import BlockComponent, resized, split
from .accumulator import Accumulators, Step, result_clocks
from .rounds import ADDRESS_CLOCKS, Rounds, age_at

#: Behind the address: the RAM's register, and the multiplier's.
_OPERAND_CLOCKS = 2


class BranchesComponent(BlockComponent, block=Branches):
    block: Branches
    title = "Branch filters that take turns on a multiply-accumulator"
    bursts, always_ready = True, False

    def __init__(self, block: Branches, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.fill_beats, self.burst_clocks = block.first * block.channels, block.output_clocks
        self.round_beats = block.take * block.channels, block.burst
        last_term = 1 + block.sum_clocks(block.terms) - block.term_clocks
        self.latency = last_term + ADDRESS_CLOCKS + _OPERAND_CLOCKS + result_clocks(block)
        # The ring holds all that a round reads, and the next round's new beats. The round after
        # that may begin while the last terms, which are the newest, are still to be read.
        last_read = min(int(np.max(block.ages)) + block.stride, block.oldest)
        self._bits = (max(block.oldest, last_read + ADDRESS_CLOCKS) + block.take).bit_length()

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        self._advance = advance = self.advance_signal()
        taking, finishes = self.s_axis.valid & self.s_axis.ready, Signal(name="finishes_sum")
        rounds = Rounds(m, block, self._bits, taking, finishes)
        m.d.comb += self.s_axis.ready.eq(advance & rounds.has_room)

        heading(m, "The terms of a sum, the oldest sample of each run first")
        starts = Signal(name="starts_term")
        moves = starts & advance
        lag = Count(m, block.run_length, moves, "term_in_run")
        run = Count(m, len(block.ages[0]), moves & lag.last, "run")
        ends_sum = lag.last & run.last
        part = Count(m, block.parts // block.accumulators, moves & ends_sum, "part")
        idle_clocks = block.output_clocks - block.sum_clocks(block.terms)
        waits = pause(m, block.term_clocks, starts, advance, "term")
        if idle_clocks:
            waits |= pause(m, block.term_clocks + idle_clocks, finishes, advance, "sum")
        m.d.comb += [
            starts.eq(rounds.has_round & ~waits),
            finishes.eq(moves & ends_sum & part.last),
        ]

        steps = [Step(starts, ends_sum, part.value)]
        for name in "aged", "addressed", "fetched", "operand":
            steps.append(steps[-1].later(m, name, advance))
        self._loads = [step.starts & advance for step in steps]
        position = rounds.position(len(block.ages), rounds.ends, "position")
        is_same = len(block.taps) == len(block.ages)
        row = position if is_same else rounds.position(len(block.taps), rounds.ends, "tap_row")
        samples, is_blank = self._samples(m, rounds, taking, position, run.value, lag)
        tap = self._later(m, Mux(is_blank, 0, self._tap(m, row, run.value, lag.value)), "tap", 3)
        if block.accumulators < block.parts:
            samples = [Mux(steps[3].part, samples[1], samples[0])]
        operands = [(self._later(m, x, f"sample_{k}", 3), tap) for k, x in enumerate(samples)]

        sums = Accumulators(
            m,
            block,
            operands,
            steps[4],
            advance,
            cut_bits=block.cut_bits,
            rounded_bits=block.rounded_bits,
            result_bits=block.output.words[0].format.bits,
        )
        self.send(m, sums.results, sums.done, advance)
        return m

    def _later(self, m: Module, value: Value, name: str, stage: int) -> Value:
        """A register that takes `value` as a term leaves this stage."""
        if isinstance(value, Const):
            return value
        return later(m, value, name, enable=self._loads[stage])

    def _samples(
        self, m: Module, rounds: Rounds, taking: Value, position: Value, run: Value, lag: Count
    ) -> tuple[list[Value], Value]:
        """The parts of a term's sample, and whether that lies before the first one."""
        block = self.block
        heading(m, "The ring of samples")
        farthest = (block.run_length - 1) * block.stride
        distance = Signal(range(farthest + 1 + (not farthest)), init=farthest, name="distance")
        with m.If(self._loads[0]):
            m.d.sync += distance.eq(Mux(lag.last, farthest, distance - block.stride))
        age = age_at(m, np.array(block.ages).T, run, position, "ages")
        run_end = self._later(m, rounds.newest - distance, "newest_less_distance", 0)
        wanted = run_end - self._later(m, age, "age", 0)
        blank = noted(Signal(name="blank"), "Nothing has been written there yet")
        m.d.comb += blank.eq(wanted[-1] & ~self._later(m, rounds.lapped, "round_lapped", 0))
        channel = self._later(m, rounds.channel, "aged_channel", 0)
        address = rounds.with_channel(wanted[: self._bits], channel)

        payload = Value.cast(self.s_axis.payload)
        ring = ram(m, "ring", len(payload), block.channels << self._bits, never_collides=True)
        write, read = ring.write_port(), ring.read_port()
        m.d.comb += [write.en.eq(taking), write.addr.eq(rounds.write_address)]
        m.d.comb += [write.data.eq(payload), read.en.eq(self._loads[2])]
        m.d.comb += read.addr.eq(self._later(m, address, "address", 1))
        is_blank = self._later(m, self._later(m, blank, "is_blank", 1), "was_blank", 2)
        words = split(block.input.words, read.data)
        return [resized(word, signed(block.operand_bits)) for word in words], is_blank

    def _tap(self, m: Module, row: Value, run: Value, lag: Value) -> Value:
        """A term's tap, beside its sample."""
        block = self.block
        heading(m, "The table of taps")
        taps = np.array(block.taps).reshape(len(block.taps), -1, block.run_length)[..., ::-1].T
        rows, runs = len(block.taps), len(block.ages[0])
        indices = [index for index, count in ((row, rows), (run, runs)) if count > 1]
        whole = [(0, (1 << (count - 1).bit_length()) - count) for count in (1, runs, rows)]
        address = self._later(m, Cat(*indices, lag), "aged_tap_address", 0)
        address = self._later(m, address, "tap_address", 1)
        words, shape = np.pad(taps, whole).ravel().tolist(), signed(block.factor_bits)
        is_block = block.technology.is_block_rom(shape.width, len(words))
        tap = looked_up(m, words, address, shape, "taps", in_block_ram=is_block)
        return self._later(m, tap, "fetched_tap", 2)
