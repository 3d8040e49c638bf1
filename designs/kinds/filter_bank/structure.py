"""The two sides of each kind of bank, as chains of stages."""

from __future__ import annotations

import math
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ....fixedpoint.datapath.datapath import Datapath
from ....fixedpoint.graph.complexwire import ComplexWire
from ....fixedpoint.graph.notation import Wire
from ...parts.commutation import position
from ...planning.assembly import Signal, input_stream
from ...planning.frames.dft import Points
from ...planning.frames.products import Cycle
from ...planning.frames.stages import Stage, StageChain, cheapest, framed
from .bank import Bank
from .branches import (
    analysis_branches,
    late_analysis_branches,
    paired_branches,
    shaping,
    synthesis_branches,
)
from .pace import branch_lanes, clocks_per_step, is_multiplierless
from .quantize import GAIN, WordLengths
from .spec import FilterBankSpec
from .transform import direct_sums, ffts, paired_ffts, real_fft


def bank_datapath(spec: FilterBankSpec, bank: Bank, words: WordLengths) -> tuple[Datapath, int]:
    """The core, and the word length of its bands."""
    side, point = spec.filter.core_side, words.point
    stages = StageChain(
        spec,
        framed(
            spec, input_stream(spec), len(spec.filter.given_bands) if side == "synthesis" else 0
        ),
        twiddle_bits=words.twiddle_bits,
        multiplierless=is_multiplierless(spec),
        clocks=clocks_per_step(spec),
        has_given_taps=spec.filter.given_taps is not None,
    )

    def analysed(point: int, band_point: int | None) -> StageChain:
        if bank.modulation == "cosine":
            return _cosine_analysis(stages, bank, point, band_point)
        return _dft_analysis(stages, spec, bank, point, band_point)

    if side == "analysis":
        bands = len(spec.filter.given_bands)
        stages = analysed(point, band_point=point + 1 if spec.filter.band_gains else None)
        if spec.filter.band_gains:
            stages.apply_gains(bands, GAIN)
        return stages.finished(bands), stages.word.bits

    ceiling = math.inf
    if side == "both":
        band_point = _noise_point(point, bank.bands)
        stages = analysed(band_point, band_point)
        # Undoing the transform gives partial sums that are no larger than the transform's.
        ceiling = stages.peak
    band_bits = stages.word.bits
    if bank.modulation == "cosine":
        stages = _cosine_synthesis(stages, bank, point)
    elif spec.filter.one_sided:
        stages = _real_synthesis(stages, bank, point)
    else:
        stages = _dft_synthesis(stages, bank, point, ceiling, spec.gives_real_signal)
    return stages.finished(bands=0), band_bits


def _noise_point(point: int, terms: int) -> int:
    """The binary point at which the rounding noise of so many terms is well below `point`'s."""
    return point + math.ceil(math.log2(terms) / 2) + 1


def _polyphase(taps: np.ndarray, period: int) -> np.ndarray:
    """The taps of each of `period` branches: [tap, branch]."""
    return np.pad(taps, (0, -len(taps) % period)).reshape(-1, period)


def _as_real(lanes: list[Signal]) -> list[Wire]:
    return [ComplexWire.of(lane).real for lane in lanes]


def _as_complex(lanes: list[Signal]) -> list[ComplexWire]:
    return list(map(ComplexWire.of, lanes))


def _dft_analysis(
    stages: StageChain, spec: FilterBankSpec, bank: Bank, point: int, band_point: int | None
) -> StageChain:
    """Polyphase branches, transform, and the bands put in order. A `band_point` of None rounds to
    the core's output."""
    bands, prototype, keys = bank.bands, bank.analysis, spec.filter
    taps, lanes = _polyphase(prototype.taps, bands), branch_lanes(spec)

    def inner_point(size: int) -> int:
        # Signals grow with every stage, so this keeps the word length the same throughout.
        return point + size.bit_length() - 1

    def commutated() -> StageChain:
        branches = analysis_branches(stages, taps, bank.step, lanes, inner_point(bands))
        if prototype.shaping is None:
            return branches
        return shaping(branches, prototype.shaping, bands, inner_point(bands))

    def in_order(stages: StageChain, bins: np.ndarray) -> StageChain:
        stages.round(band_point, _as_complex)
        stages.sort(bins)
        return stages

    if keys.select:
        return _selected(commutated(), bands, np.array(keys.select), inner_point, band_point)
    if keys.one_sided:
        return real_fft(commutated(), bands, inner_point, band_point)

    needs_commutator = bank.step < bands or stages.channels > 1 or lanes != stages.lanes
    fronts = [] if needs_commutator else [late_analysis_branches(stages, taps, inner_point(bands))]
    if needs_commutator or stages.clocks > 1:  # Only with one can the stages work in RAM.
        fronts.append(commutated())
    ways = (way for front in fronts for way in ffts(front, bands, inner_point))
    stages = cheapest(starmap(in_order, ways), "the FFT")
    if bank.modulation == "mdft":
        _interlace(stages, bands)
    return stages


def _selected(
    stages: StageChain, bands: int, wanted: np.ndarray, point: Points, band_point: int | None
) -> StageChain:
    """Only the `wanted` bands, one a beat, from the FFT or from direct sums."""

    def picked(stages: StageChain, bins: np.ndarray) -> StageChain:
        stages.round(band_point, _as_complex)
        beat, lane = np.divmod(np.argsort(bins.ravel())[wanted], stages.lanes)
        stages.clocks = 1
        stages.reorder(np.tile(len(bins) - 1 - beat, (stages.lanes, 1, 1)), len(bins))
        stages.switch(lane[None, None], Cycle(len(wanted)))
        return stages

    ways = [picked(*way) for way in ffts(stages, bands, point)]
    # One band takes as many products as one stage of the FFT, so more than this cannot win.
    if len(wanted) > bands.bit_length():
        return cheapest(ways, "the FFT")
    turns = np.outer(wanted, np.arange(bands)) % bands / bands
    by_sums = direct_sums(stages, np.exp(-2j * np.pi * turns), point(1) + 1, band_point)

    def effort(chain: StageChain) -> tuple[int, int]:
        path = Datapath(tuple(chain.blocks))
        return path.dsp_blocks, path.adders

    # The two round in different places, so the choice is made as it would be for a pipeline.
    return by_sums if effort(by_sums) <= effort(ways[0]) else cheapest(ways, "the FFT")


def _interlace(stages: StageChain, bands: int) -> None:
    """An MDFT frame: one part of each band comes from the frame before, the real one if odd."""
    frame = bands * stages.frames_per_turn

    def interlaced(lanes: list[Signal]) -> list[ComplexWire]:
        (y,) = _as_complex(lanes)
        odd, before = position(y.real.graph, 2), y.delayed(frame)
        return [ComplexWire(odd.select([y.real, before.real]), odd.select([before.imag, y.imag]))]

    stages.exact(interlaced, gives=(True,) * frame + (False,) * frame)


def _separate(stages: StageChain, bands: int) -> None:
    """Each MDFT frame twice, with one part alone: that alternates with band and frame."""
    frame = bands * stages.frames_per_turn

    def separated(lanes: list[Signal]) -> list[ComplexWire]:
        (y,) = _as_complex(lanes)
        odd_band = position(y.real.graph, 2)
        odd_frame = position(y.real.graph, 2, every=frame)
        takes_real = odd_band.select([odd_frame, odd_frame.select([1, 0])])
        return [ComplexWire(takes_real.select([0, y.real]), takes_real.select([y.imag, 0]))]

    stages.reorder([[np.tile(np.arange(frame)[::-1], 2)]], frame)
    stages.exact(separated)


def _dft_synthesis(
    stages: StageChain, bank: Bank, point: int, ceiling: float, is_real: bool
) -> StageChain:
    """FFT, its bins read backwards to make it the inverse, and polyphase branches that overlap."""

    def wanted_parts(words: list[Signal]) -> list[Signal]:
        return [y.real if is_real else y for y in _as_complex(words)]

    def overlapped(stages: StageChain, bins: np.ndarray) -> StageChain:
        stages.round(point + 1, wanted_parts)
        return _overlapped(stages, bank, point, (bank.total_delay - bins) % bank.bands)

    if bank.modulation == "mdft":
        _separate(stages, bank.bands)
    ways = ffts(stages, bank.bands, lambda size: _noise_point(point, size), ceiling)
    return cheapest(starmap(overlapped, ways), "the FFT and what follows it")


def _real_synthesis(stages: StageChain, bank: Bank, point: int) -> StageChain:
    """From the bands below half the rate, by an FFT whose bins each hold two samples. Those leave
    one after the other where there is time, and else in twice the lanes."""
    bands, delay = bank.bands, bank.total_delay
    # Sample n takes word (delay - n) mod M, and each even one shares a bin with the next.
    neighbour = 1 if delay % 2 else -1
    takes_turns = stages.lanes == 1 and (stages.clocks > 1 or bank.step % 2 == 1)

    def pairs(words: list[Signal]) -> list[Signal]:
        parts = [(z.real, z.imag) for z in _as_complex(words)]
        return [sample for pair in parts for sample in pair[::-neighbour]]

    def overlapped(stages: StageChain, bins: np.ndarray) -> StageChain:
        stages.round(point + 1, _as_complex)
        pair_numbers = (delay // 2 - bins) % (bands // 2)
        if not takes_turns:
            return _overlapped(stages, bank, point, pair_numbers, pairs)
        stages.clocks = max(stages.clocks // 2, 1)
        stages.reorder([[np.repeat(np.arange(len(bins))[::-1], 2)]], len(bins))
        stages.exact(lambda lanes: [Cycle(2).picked(np.arange(2), _as_real(pairs(lanes)))])
        return _overlapped(stages, bank, point, (2 * pair_numbers + np.arange(2)).reshape(-1, 1))

    ways = paired_ffts(stages, bands, lambda size: _noise_point(point, size), neighbour)
    return cheapest(starmap(overlapped, ways), "the FFT and what follows it")


def _overlapped(
    stages: StageChain, bank: Bank, point: int, samples: np.ndarray, unpacked: Stage | None = None
) -> StageChain:
    """The filters of the synthesis side. The frames hold the words for these output `samples`,
    modulo M, or for these pairs of them, which are then `unpacked`."""
    prototype = bank.synthesis
    if prototype.shaping is not None:
        stages = shaping(stages, prototype.shaping, samples.size, point + 1)
    taps = _polyphase(prototype.taps * bank.synthesis_gain, bank.bands)
    return synthesis_branches(stages, samples, taps, bank.step, unpacked)


class _FoldedCosines(NamedTuple):
    """The 2M polyphase branches of a cosine bank, folded onto a square DCT."""

    #: [band, column]
    matrix: np.ndarray
    #: For each branch, the column that it repeats.
    columns: np.ndarray
    #: [tap, branch], with the signs that the folding takes.
    taps: np.ndarray


def _folded(bank: Bank, synthesis: bool) -> _FoldedCosines:
    bands = bank.bands
    prototype = (bank.synthesis if synthesis else bank.analysis).taps
    taps = _polyphase(prototype, 2 * bands)

    # In band k, tap n is weighed by cos((k + 1/2) π angle[n] / 2M), but for a sign.
    quarter_turn = -bands if synthesis else bands
    angle = 2 * np.arange(taps.size) - (len(prototype) - 1) + quarter_turn
    # That cosine is even and changes sign every 4M, so the angles up to 2M stand for all.
    signs = np.sign(np.round(np.cos(angle * np.pi / (4 * bands)), 9)).reshape(taps.shape)
    folded_angle = np.minimum(angle % (4 * bands), -angle % (4 * bands))[: 2 * bands]

    k = np.arange(bands)[:, None]
    column_angle = 2 * np.arange(bands) + folded_angle[0] % 2
    matrix = (-1) ** ((k + 1) // 2) * np.cos((k + 0.5) * column_angle * np.pi / (2 * bands))
    return _FoldedCosines(matrix, folded_angle // 2 % bands, 2 * taps * signs)


def _cosine_analysis(
    stages: StageChain, bank: Bank, point: int, band_point: int | None
) -> StageChain:
    """Two branches fold onto each column of the DCT, so they run side by side."""
    bands = bank.bands
    matrix, columns, taps = _folded(bank, synthesis=False)
    branches = np.argsort(columns, kind="stable").reshape(bands, 2).T
    taps = taps[:, branches].swapaxes(0, 1)
    stages = paired_branches(stages, branches, taps, _noise_point(point, bands) - 1, first=1)
    return direct_sums(stages, matrix, point + 1, band_point)


def _cosine_synthesis(stages: StageChain, bank: Bank, point: int) -> StageChain:
    """The transposed DCT, and then two branches for each output sample, the second a frame late."""
    bands = bank.bands
    matrix, columns, taps = _folded(bank, synthesis=True)
    # The gain of M is shared out so that the taps are only shifted.
    shift = 1 << (bands - 1).bit_length()
    stages = direct_sums(stages, matrix.T * bands / shift, point + 2, point + 1)
    ages = bands - 1 - columns.reshape(2, bands)
    ages[1] += bands
    taps = taps.reshape(-1, 2, bands).swapaxes(0, 1) * shift
    return paired_branches(stages, ages, taps, None, first=bands)
