"""Seeded random specs, built and verified: `soak.py COUNT [FIRST_SEED]`.

A spec may be refused. One that is built must verify: its Verilog equals its model under stalls and
resets, and its model stays within the bound of the float reference. Its `design.json` must give
the same Verilog again, and the planner must keep the promises of `promised.py`.
A formal proof of it is tried, and must not end in a refutation.
"""

import contextlib
import json
import os
import re
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from promised import MAPPING_KEYS, assert_keeps_its_word, assert_planned_well
from proving import prove
from random_specs import random_spec

import tapsmith
from tapsmith.flow.folder import design_text


def refusal(seed, is_thorough=True, tries_proof=False):
    """Why the spec is refused, or None if it is verified. A fault raises."""
    try:
        core = tapsmith.build(random_spec(seed))
    except (tapsmith.BadInput, tapsmith.UnmetSpec) as error:
        return str(error)
    prove(core)
    assert_keeps_its_word(core)
    if tries_proof:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            assert (proof := core.prove(seconds=20)).verdict != "refuted", proof
    hardware = random_spec(seed)["hardware"]
    if is_thorough and "target" in hardware and hardware.keys().isdisjoint(MAPPING_KEYS):
        assert_planned_well(random_spec(seed))
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "design.json")
        stored.write_text(design_text(core.design), encoding="utf-8")
        assert tapsmith.load(stored).verilog() == core.verilog()
    return None


def outcome(seed):
    try:
        reason = refusal(seed, tries_proof=True)
    except Exception:
        spec = json.dumps(random_spec(seed))
        print(f"Seed {seed}: {spec}\n{traceback.format_exc(limit=-2)}", flush=True)
        return "FAILED", None
    return ("refused", reason) if reason else ("verified", None)


def main(count, first=0):
    outcomes, reasons = Counter(), Counter()
    with ProcessPoolExecutor() as pool:
        for result, reason in pool.map(outcome, range(first, first + count)):
            outcomes[result] += 1
            if reason:
                reasons[re.sub(r"\d[\d.,]*\b", "N", reason)] += 1
            if outcomes.total() % 50 == 0 or outcomes.total() == count:
                print(", ".join(f"{n} {name}" for name, n in sorted(outcomes.items())), flush=True)
    for reason, times in reasons.most_common():
        print(f"{times:5} × {reason}")
    return 1 if outcomes["FAILED"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
