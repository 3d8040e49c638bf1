"""RAMs and tables, in the forms that synthesizers infer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from amaranth import Const, Module, Mux, Shape, Value
from amaranth.hdl import ShapeLike
from amaranth.lib.memory import Memory

from .labels import NOTE

#: A table that is one value but for so few entries is made of comparisons.
_MOST_EXCEPTIONS = 4


def ram(m: Module, name: str, shape: ShapeLike, depth: int, *, never_collides: bool) -> Memory:
    """A RAM that starts at zero. `never_collides` says that no word which is wanted is read on the
    clock of its writing, which spares a block RAM the logic to settle what it then gives."""
    note = "No wanted word is read while it is written"
    attributes = {"no_rw_check": 1, NOTE: note} if never_collides else {}
    m.submodules[name] = memory = Memory(shape=shape, depth=depth, init=[], attrs=attributes)
    return memory


def looked_up(
    m: Module,
    words: Sequence[int],
    index: Value,
    shape: Shape,
    name: str,
    free_ports: dict[tuple[int, ...], Memory] | None = None,
    in_block_ram: bool = False,
) -> Value:
    """`words[index]`, with no register. `free_ports` keeps the ROMs that have one reader so far: a
    block RAM serves two. With `in_block_ram`, the caller puts a register right behind it."""
    if len(words) == 2 == len(set(words)):
        return Mux(index, Const(words[1], shape), Const(words[0], shape))
    usual = Counter(words).most_common(1)[0][0]
    exceptions = [(place, word) for place, word in enumerate(words) if word != usual]
    if len(exceptions) <= min(_MOST_EXCEPTIONS, len(words) // 4 + 1):
        result = Const(usual, shape)
        for place, word in exceptions:
            result = Mux(index == place, Const(word, shape), result)
        return result
    free_ports = {} if free_ports is None else free_ports
    rom = free_ports.pop(tuple(words), None)
    if rom is None:
        attributes = {"rom_style": "block"} if in_block_ram else {}
        rom = Memory(shape=shape, depth=len(words), init=words, attrs=attributes)
        m.submodules[name] = rom
        free_ports[tuple(words)] = rom
    port = rom.read_port(domain="comb")
    m.d.comb += port.addr.eq(index)
    return port.data
