"""What verification and synthesis have found, tied to the Verilog that they saw."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

#: `verification`, and `synthesis` by target, as they stand in report.json.
Evidence = dict[str, Any]


def sha256(content: str | bytes) -> str:
    """The hash that `sha256sum` prints for a file with this content."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_sha256(path: Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        return sha256(path.read_bytes())
    except OSError:
        return ""


def evidence_about(found: Mapping[str, Any], verilog_sha256: str, design_sha256: str) -> Evidence:
    """The findings in a report that are about this Verilog and, if simulated, about this model."""

    def holds(finding: object) -> bool:
        return (
            isinstance(finding, dict)
            and finding.get("verilog_sha256") == verilog_sha256
            and finding.get("design_sha256", design_sha256) == design_sha256
        )

    evidence: Evidence = {}
    if holds(found.get("verification")):
        evidence["verification"] = found["verification"]
    by_target = found.get("synthesis")
    if isinstance(by_target, dict):
        synthesis = {target: finding for target, finding in by_target.items() if holds(finding)}
        if synthesis:
            evidence["synthesis"] = synthesis
    return evidence


def merged(older: Evidence, newer: Evidence) -> Evidence:
    """Both, with the newer finding wherever both have one."""
    synthesis = older.get("synthesis", {}) | newer.get("synthesis", {})
    return older | newer | ({"synthesis": synthesis} if synthesis else {})
