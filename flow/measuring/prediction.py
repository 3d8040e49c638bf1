"""The rounding noise that theory predicts at a core's output.

Each rounding point adds white noise of a twelfth of its step squared, and that noise reaches the
output through the filter from there on: the linear noise model.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...fixedpoint.analysis.gains import LinearSystem
from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.datapath import Block, Datapath
from ...fixedpoint.datapath.streams import Beats, Stream
from ...fixedpoint.graph.circuit import Clip, Round, Sum, Wrap

#: The most values of nodes that are traced for one block, and in one response.
_MOST_TRACED, _MOST_AT_ONCE = 1 << 27, 1 << 23
#: Noise is sent through later blocks at this share of the signal's level, far above their own.
_LOUDNESS = 0.25


def predicted_noise(path: Datapath, inputs: Beats, channels: int) -> Iterator[np.ndarray]:
    """For each block that rounds, a record with the spectrum that its noise should have at the
    first output. The core's response to `inputs` gives the settings and the levels."""
    random, beats = np.random.default_rng(0), path.input.sharing()(inputs)
    for place, block in enumerate(path.blocks):
        beats = block.start()(beats)
        if any(block.error_bound([0.0] * len(block.input.words))) and len(beats[0]):
            noise = _own_noise(block, len(beats[0]) * block.output.lanes, channels, random)
            later = path.blocks[place + 1 :]
            yield _through(later, block.output, beats, noise) if later else noise


def _own_noise(block: Block, count: int, channels: int, random: np.random.Generator) -> np.ndarray:
    """In the order of the block's output samples, and with the very spectrum that is predicted."""
    sink, field = block.output, block.output.data[0]
    owners = sink.channel_numbers(count, channels)
    length = int(np.count_nonzero(owners == 0))
    power = _traced_power(block, length, channels) if isinstance(block, CircuitBlock) else None
    if power is None:  # All that is known of this block is that it rounds its output.
        power = np.full(length, float(field.format.lsb) ** 2 / 12 * (1 + field.complex))
    noise = np.zeros(count, complex if field.complex else float)
    for channel in range(channels):
        white = random.standard_normal(length)
        if field.complex:
            white = white + 1j * random.standard_normal(length)
        phases = np.exp(1j * np.angle(np.fft.fft(white)))
        record = np.fft.ifft(phases * np.sqrt(power * length))
        places = np.flatnonzero(owners == channel)
        noise[places] = (record if field.complex else np.real(record))[: len(places)]
    return noise


def _traced_power(block: CircuitBlock, length: int, channels: int) -> np.ndarray | None:
    """The noise's power at `length` frequencies, from the impulse response of each rounding point.
    None where those cannot be traced."""
    circuit, scaling, sink = block.circuit, block.analysis.scaling, block.output
    variances = {
        index: 4.0 ** -scaling.fraction_bits[index] * (1 - 4.0 ** -scaling.shifts[index]) / 12
        for index, node in enumerate(circuit.nodes)
        if isinstance(node, Round) and scaling.shifts[index] > 0
    }
    # A signal within range passes these unchanged.
    limiters = {
        index: Sum(operands=node.operands)
        for index, node in enumerate(circuit.nodes)
        if isinstance(node, Clip | Wrap)
    }
    system = LinearSystem(circuit.with_nodes(limiters))
    stride = math.lcm(system.stride, channels) // channels
    gives = np.array(block.gives[::channels])
    period = math.lcm(system.period * stride, len(gives))
    steps = math.ceil(block.memory / system.stride) + 1
    size = steps * len(circuit.nodes)
    is_too_long = size > _MOST_AT_ONCE or size * period * len(variances) > _MOST_TRACED
    if is_too_long or sink.bands or system.stride % channels or not variances:
        return None
    pairs = zip(circuit.outputs, sink.words, strict=True)
    terms = [term for term, word in pairs if word.field == sink.data[0]]
    power = np.zeros(length)
    for source, variance in variances.items():
        for phase in range(period):
            traced = system.responses(source, phase // stride % system.period, steps)
            words = np.zeros((steps * stride + max(term.delay for term in terms), len(terms)))
            for column, term in enumerate(terms):
                delayed = words[term.delay // channels :: stride, column]
                delayed[:steps] = traced[:, term.node] * float(term.coefficient)
            response = words[gives[(phase + np.arange(len(words))) % len(gives)]].ravel()
            if sink.data[0].complex:
                response = response[::2] + 1j * response[1::2]
            power += variance * np.abs(np.fft.fft(response, length)) ** 2
    power /= period * gives.mean() * sink.lanes
    return power if power.any() and np.isfinite(power).all() else None


def _through(
    blocks: Sequence[Block], source: Stream, beats: Beats, noise: np.ndarray
) -> np.ndarray:
    """What `blocks` make of noise on the first field: their response to a loud copy, scaled back.
    The other fields stay as they are in `beats`."""
    field, sink = source.data[0], blocks[-1].output
    signal = source.values(beats)[field.name]
    gain = _LOUDNESS * float(np.std(signal) / np.std(noise)) or 1.0

    def response(values: np.ndarray) -> np.ndarray:
        made = source.beats_of({each.name: values for each in source.data})
        triples = zip(made, beats, source.words, strict=True)
        words = [new if word.field == field else old for new, old, word in triples]
        return sink.values(Datapath(tuple(blocks)).run(words))[sink.data[0].name]

    # The difference of two runs has no offset in it.
    middle = signal.mean()
    return (response(middle + gain * noise) - response(middle - gain * noise)) / (2 * gain)
