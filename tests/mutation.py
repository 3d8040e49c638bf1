"""How many wrong cores `verify` catches: `mutation.py [MUTANTS_EACH] [NAME ...]`.

A core of each kind, and one with each further port, gets mutants of its netlist. A mutant that
passes the bench is missed, unless it is proved to equal the sound core.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from equivalence import is_equivalent
from mutants import mutants
from small_specs import KINDS, small_core

from tapsmith.flow.verification import scenes_for
from tapsmith.testbench.harness import harness_files
from tapsmith.testbench.stimuli import lead_beats

LEAST_CAUGHT = 0.95
_RELOAD = {"reload": True, "clocks_per_sample": 2}
CORES = {kind: (kind, {}) for kind in KINDS} | {
    "reload": ("fir", _RELOAD),
    "registers": ("fir", _RELOAD | {"control": "axi-lite", "channels": 2}),
    "frames": ("fir", {"channels": 3, "check_frames": True}),
}
_VERDICTS = {
    True: "proved equivalent",
    False: "MISSED",
    None: "MISSED, though it may be equivalent",
}


def survivors(core, tried):
    """Those that pass the scenes of `verify`. Its testbench runs by itself, which saves starting
    cocotb for each."""
    design, name = core.design, core.name
    lead = lead_beats(design.datapath, design.legal)
    files = harness_files(name, design.datapath, scenes_for(design), core.latency_clocks, lead)
    with tempfile.TemporaryDirectory() as scratch:

        def passes(verilog):
            Path(scratch, "core.v").write_text(verilog, encoding="utf-8")
            compiling = ["iverilog", "-g2012", "-o", "tb", f"{name}_tb.v", "core.v"]
            subprocess.run(compiling, cwd=scratch, check=True)
            return not subprocess.run(["vvp", "tb"], cwd=scratch, capture_output=True).returncode

        for file, text in files.items():
            Path(scratch, file).write_text(text, encoding="utf-8")
        assert passes(core.verilog())
        return [mutant for mutant in tried if passes(mutant.verilog())]


def outcomes(label, count):
    kind, hardware = CORES[label]
    core = small_core(kind, hardware=hardware)
    tried = mutants(core, count)
    assert len(tried) == count
    found, lines = Counter(caught=count), []
    for mutant in survivors(core, tried):
        verdict = is_equivalent(mutant)
        found.update({"caught": -1, "equivalent" if verdict else "missed": 1})
        lines.append(f"  {_VERDICTS[verdict]}: {mutant}")
    print("\n".join([f"{label}: {_in_words(found)}", *lines]), flush=True)
    return found


def _in_words(found):
    return ", ".join(f"{found[fate]} {fate}" for fate in ("caught", "missed", "equivalent"))


def main(count="30", *labels):
    labels = labels or list(CORES)
    with ProcessPoolExecutor() as pool:
        found = sum(pool.map(outcomes, labels, [int(count)] * len(labels)), Counter())
    share = found["caught"] / (found["caught"] + found["missed"])
    print(f"{_in_words(found)}: verify catches {share:.1%}")
    return 0 if share >= LEAST_CAUGHT else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
