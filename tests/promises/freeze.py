"""Store an example's design with a hash of its model's output: `freeze.py EXAMPLE ...`.

A stored design is a promise to users, so an existing one is never replaced.
"""

import hashlib
import json
import sys
from pathlib import Path

import numpy as np

import tapsmith
from tapsmith.designs.catalogue import example_path
from tapsmith.flow.folder import design_text

HERE = Path(__file__).parent


def fingerprint(core):
    """The input comes from SHAKE, which no library update can change."""
    datapath = core.design.datapath
    count = min(max(3 * datapath.memory, 2000), 20_000)
    beats = []
    for number, word in enumerate(datapath.input.words):
        stream = hashlib.shake_128(bytes([number])).digest(8 * count)
        raw = [int.from_bytes(stream[8 * k : 8 * k + 8], "big") for k in range(count)]
        low, size = word.format.min_raw, 1 << word.format.bits
        beats.append(np.array([low + value % size for value in raw], word.format.dtype))
    outputs = [words.tolist() for words in datapath.run(core.design.legal(beats))]
    assert any(map(any, outputs))
    return hashlib.sha256(json.dumps(outputs).encode()).hexdigest()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        core = tapsmith.build(example_path(name))
        with (HERE / f"{name}.json").open("x", encoding="utf-8") as file:
            file.write(design_text(core.design))
        (HERE / f"{name}.sha256").write_text(fingerprint(core) + "\n")
