"""Build and verify five cores, and end with one table. `make demo` runs this."""

import sys
from pathlib import Path

import tapsmith
from tapsmith.designs.catalogue import example_path

CORES = {
    "subbands": "Polyphase bank",
    "ifir": "IFIR cascade",
    "biquad": "Digital biquad",
    "si-biquad": "Switched-current biquad",
    "lowpass": "Low-pass FIR filter",
}
HEADER = "Core", "Adders", "Multipliers", "SINAD", "Spec", "Verilog", "Report"


def row(title: str, core: tapsmith.Core, is_exact: bool, folder: Path) -> tuple[str, ...]:
    tone = core.compare().tone
    return (
        title,
        str(core.cost["adders"]),
        str(core.cost["multipliers"]),
        f"{tone.sinad_db:.1f} dB" if tone else "",
        "met" if core.meets_spec else "MISSED",
        "bit-exact" if is_exact else "DIFFERS",
        str(folder / "report.html"),
    )


def main(build: Path) -> bool:
    rows, all_pass = [HEADER], True
    for name, title in CORES.items():
        print(f"Building and verifying the example {name}", flush=True)
        core = tapsmith.build(example_path(name))
        is_exact = core.verify().passed
        rows.append(row(title, core, is_exact, core.save(build / name)))
        all_pass &= is_exact and core.meets_spec
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for cells in rows:
        print("  ".join(map(str.ljust, cells, widths)).rstrip())
    print("\nSINAD is that of a tone near full scale through the bit-true model.")
    return all_pass


if __name__ == "__main__":
    sys.exit(0 if main(Path("build")) else 1)
