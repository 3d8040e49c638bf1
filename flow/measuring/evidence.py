"""What verification, a proof and synthesis have found, tied to the Verilog that they saw."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

#: `verification`, `proof`, and `synthesis` by target, as they stand in report.json.
Evidence = dict[str, Any]
#: One run's entry there.
Finding = dict[str, Any]


def sha256(content: str | bytes) -> str:
    """The hash that `sha256sum` prints for a file with this content."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_sha256(path: Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        return sha256(path.read_bytes())
    except OSError:
        return ""


class Sources(NamedTuple):
    """The hashes of what there is now. `vhdl` is called only if some finding is about the VHDL."""

    verilog: str
    design: str
    vhdl: Callable[[], str]


def evidence_about(found: Mapping[str, Any], sources: Sources) -> Evidence:
    """The findings in a report that are about these files and, if simulated, about this model."""

    def holds(finding: object) -> bool:
        if not isinstance(finding, dict):
            return False
        if finding.get("design_sha256", sources.design) != sources.design:
            return False
        if "vhdl_sha256" in finding:
            return finding["vhdl_sha256"] == sources.vhdl()
        return finding.get("verilog_sha256") == sources.verilog

    evidence: Evidence = {}
    results = {key: result for key, result in _by_language(found).items() if holds(result)}
    # A pass of the VHDL says nothing of a Verilog file that has been edited.
    if any(r.get("verilog_sha256") == sources.verilog or not r["passed"] for r in results.values()):
        evidence["verification"] = _overall(results)
    if holds(found.get("proof")):
        evidence["proof"] = found["proof"]
    by_target = found.get("synthesis")
    if isinstance(by_target, dict):
        synthesis = {target: finding for target, finding in by_target.items() if holds(finding)}
        if synthesis:
            evidence["synthesis"] = synthesis
    return evidence


def merged(older: Evidence, newer: Evidence) -> Evidence:
    """Both, with the newer finding wherever both have one, unless that would forget a mismatch."""
    results = _by_language(older)
    for language, result in _by_language(newer).items():
        before = results.pop(language, None)
        results[language] = before if before and _outlasts(before, result) else result
    synthesis = older.get("synthesis", {}) | newer.get("synthesis", {})
    evidence = {"verification": _overall(results)} if results else {}
    if proof := newer.get("proof", older.get("proof")):
        evidence["proof"] = proof
    return evidence | ({"synthesis": synthesis} if synthesis else {})


def _outlasts(older: Finding, newer: Finding) -> bool:
    """A file that has differed from the model still does, whatever shorter or other scenes say.
    A run that never finished names no simulator."""
    hashes = "verilog_sha256", "vhdl_sha256", "design_sha256"
    is_same = all(older.get(key) == newer.get(key) for key in hashes)
    return is_same and "simulator" in older and not older["passed"] and newer["passed"]


def _by_language(evidence: Mapping[str, Any]) -> dict[str, Finding]:
    """The latest comes last. A single result, from a run or an earlier release, has no table."""
    whole = evidence.get("verification")
    if not isinstance(whole, dict):
        return {}
    results = whole.get("languages")
    if not isinstance(results, dict):
        results = {"vhdl" if "vhdl_sha256" in whole else "verilog": whole}
    return {key: r for key, r in results.items() if isinstance(r, dict) and "passed" in r}


def _overall(results: dict[str, Finding]) -> Finding:
    """The latest failure, or else the latest result, with all of them under `languages`."""
    failures = [result for result in results.values() if not result["passed"]]
    return (failures or list(results.values()))[-1] | {"languages": results}
