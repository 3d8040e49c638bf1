"""The text formats of audio tools: miniDSP, Room EQ Wizard and Equalizer APO."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ...fixedpoint.errors import BadInput
from .contents import Clues, Contents, Grid, plural
from .dialect import dialect_of
from .lines import content_lines
from .numerals import CHOOSE_DECIMAL, Number, check_count, number, refusal
from .transfer import Section, sections_of_fraction

_PASS_THROUGH: Section = [1, 0, 0, 1, 0, 0]

_APO_COMMAND = re.compile(r"([a-z]+)\s*+\d*+\s*:(.*)", re.IGNORECASE)
#: These change the sound, but are no biquads.
_APO_OTHERS = (
    *("include", "convolution", "graphiceq", "delay", "copy", "loudnesscorrection"),
    *("vstplugin", "if", "elseif", "else", "eval"),
)
_APO_SHAPES = {
    **dict.fromkeys(("pk", "peq", "modal"), "peak"),
    **dict.fromkeys(("lp", "lpq"), "low-pass"),
    **dict.fromkeys(("hp", "hpq"), "high-pass"),
    **dict.fromkeys(("ls", "lsc"), "low shelf"),
    **dict.fromkeys(("hs", "hsc"), "high shelf"),
    **{"bp": "band-pass", "no": "notch", "ap": "all-pass"},
}
#: What Equalizer APO takes where a line gives no Q.
_APO_DEFAULT_Q = {"notch": 30.0, **dict.fromkeys(("low-pass", "high-pass", "band-pass"), 0.5**0.5)}
_APO_DEFAULT_SLOPE = 0.9
_APO_NUMBER = r"([-+]?[\d.,]++(?:e[-+]?\d+)?)"
_APO_MOST_LINES = 1000


def read_minidsp(text: str, clues: Clues) -> Contents:
    """`biquad1, b0=..., a2=...`, with a1 and a2 negated."""
    biquads: list[tuple[int, dict[str, Number]]] = []
    for content, line in content_lines(text.split("\n")):
        for item in re.split(r"(?<=[,;\s\"])(?=[a-z])", content.lower()):
            item = item.strip(',;:" \t')
            if re.fullmatch(r"biquad ?\d+", item):
                biquads.append((line, {}))
            elif biquads and item:
                name, _, word = (part.strip() for part in item.partition("="))
                _, values = biquads[-1]
                if not re.fullmatch("[ab][012]", name) or name in values:
                    raise refusal(line, f"{item[:40]!r} does not belong in this biquad. Remove it")
                values[name] = number(word, line, "," if "," in word else ".")
    sections = []
    for line, values in biquads:
        if missing := [name for name in ("b0", "b1", "b2", "a1", "a2") if name not in values]:
            raise refusal(line, f"this biquad has no {missing[0]}. Export the file again")
        numerator = [values["b0"], values["b1"], values["b2"]]
        sections.append([*numerator, values.get("a0", 1), -values["a1"], -values["a2"]])
    used = [section for section in sections if section != _PASS_THROUGH] or sections[:1]
    spare = len(sections) - len(used)
    skipped = [plural(spare, "spare biquad")] if spare else []
    return Contents("miniDSP biquads", {"sos": _grid(used)}, skipped=skipped)


def _grid(sections: Sequence[Section]) -> Grid:
    return Grid([[*section] for section in sections])


def read_rew(text: str, clues: Clues) -> Contents:
    """Room EQ Wizard's impulse response: labelled figures, `* Data start`, and the samples."""
    texts = text.split("\n")
    marker = re.compile(r"\*\s*data start", re.IGNORECASE)
    start = next((k for k, content in enumerate(texts) if marker.match(content.strip())), 0)
    lines = [(content, line) for content, line in content_lines(texts) if line > start]
    dialect = dialect_of(lines, clues, comments="decimal")
    grid = Grid([dialect.row(*line) for line in lines], lines=[line for _, line in lines])

    def stated(label: str) -> re.Match[str] | None:
        return re.search(rf"^[ \t]*(\S+)[ \t]*//\s*{label}", text, re.IGNORECASE | re.MULTILINE)

    check_count(stated("response length"), len(lines), "values")
    contents = Contents("REW impulse response", {"": grid})
    if interval := stated("sample interval"):
        seconds = number(interval[1].replace(",", "."), 1)
        contents.sample_rate = 1 / seconds if seconds > 1e-12 else None
    if peak := stated("peak value before normali"):
        contents.skipped.append(f"the peak before normalisation ({peak[1][:30]})")
    return contents


def read_apo(text: str, clues: Clues) -> Contents:
    """Equalizer APO's `Preamp` and `Filter` lines, which AutoEQ and REW write too.

    Each channel that the file names gets an array, with the filters for all channels in it.
    """
    if not clues.sample_rate:
        raise BadInput('gives frequencies in hertz. Add a rate to the spec: sample_rate = "48 kHz"')
    sections: list[tuple[list[str], Section]] = []
    channels, devices, unused = ["all"], 0, 0
    for content, line in content_lines(text.split("\n")):
        if not (match := _APO_COMMAND.match(content.strip('" \t'))):
            continue
        command, arguments = match[1].lower(), match[2].strip()
        devices += command == "device"
        if command in _APO_OTHERS or devices > 1:
            raise refusal(line, f"`{match[1]}` cannot become a section. Remove this line")
        if len(sections) > _APO_MOST_LINES:
            raise refusal(line, f"there are more than {_APO_MOST_LINES} filters. Remove some")
        if command == "channel":
            channels = [name if name.lower() != "all" else "all" for name in arguments.split()[:16]]
        elif command == "filter" and re.match(r"off\b|on\s+none\b|$", arguments, re.IGNORECASE):
            unused += 1
        elif command in ("preamp", "filter"):
            try:
                found = _apo_sections(command, arguments, line, clues)
            except ArithmeticError:
                raise refusal(line, "a figure on this line is out of range. Correct it") from None
            sections += [(channels, section) for section in found]
    names = list(dict.fromkeys(name for group, _ in sections for name in group if name != "all"))
    arrays = {
        name: _grid(_with_gains_merged([s for group, s in sections if {name, "all"} & set(group)]))
        for name in names[:64] or ["sos"]
    }
    skipped = [plural(unused, "unused filter")] if unused else []
    return Contents("Equalizer APO filters", arrays, skipped=skipped)


def _with_gains_merged(sections: Sequence[Section]) -> list[Section]:
    """A preamplifier needs no section of its own."""
    gain = math.prod(section[0] for section in sections if section[1:] == _PASS_THROUGH[1:])
    filters = [section for section in sections if section[1:] != _PASS_THROUGH[1:]]
    first, *others = filters or [_PASS_THROUGH]
    return [[gain * value for value in first[:3]] + first[3:], *others]


def _apo_sections(command: str, arguments: str, line: int, clues: Clues) -> list[Section]:
    def figure(pattern: str) -> float | None:
        found = re.search(pattern.replace("#", _APO_NUMBER), arguments, re.IGNORECASE)
        return _apo_number(found[1], line, clues.hints.decimal) if found else None

    if command == "preamp":
        if (gain_db := figure(r"^#\s*(?:db)?$")) is None:
            raise refusal(line, "the gain is missing. Write it like `Preamp: -6 dB`")
        return [[10 ** (gain_db / 20), *_PASS_THROUGH[1:]]]
    switch, kind, *rest = [*arguments.lower().split(), ""]
    if switch == "on" and kind == "iir":
        return _apo_iir(rest[:-1], line)
    if switch != "on" or kind not in _APO_SHAPES:
        known = ", ".join(name.upper() for name in [*_APO_SHAPES, "iir"])
        raise refusal(line, f"{arguments[:20]!r} is not ON and one of {known}. Correct it")

    shape, hertz, rate = _APO_SHAPES[kind], _apo_hertz(arguments, line, clues), clues.sample_rate
    gain_db, q, octaves = figure(r"\bgain\s*#"), figure(r"\bq\s*#"), figure(r"\bbw\s+oct\s*#")
    is_shelf = shape.endswith("shelf")
    if gain_db is None and (is_shelf or shape == "peak"):
        raise refusal(line, "this filter has no Gain. Add it")
    amplitude = 10 ** ((gain_db or 0) / 40)
    if is_shelf:
        slope_db = figure(r"^on\s+\w+\s+#\s*db")
        slope = _shelf_slope(amplitude, q, slope_db)
        if slope <= 0 or (amplitude + 1 / amplitude) * (1 / slope - 1) + 2 <= 0:
            raise refusal(line, "this shelf is too steep for its gain. Lower its slope or its Q")
        q = ((amplitude + 1 / amplitude) * (1 / slope - 1) + 2) ** -0.5
        if not kind.endswith("c") and (slope_db or figure(r"\bq\s*#")):
            # These state the corner, and the formulas take the middle of the slope.
            to_middle = 10 ** (abs(gain_db or 0) / 80 / slope)
            hertz = hertz * to_middle if shape == "low shelf" else hertz / to_middle
    if not rate or not 0 < hertz < rate / 2:
        raise refusal(line, f"{hertz:g} Hz is not below half the sample_rate. Correct one of them")
    omega = 2 * math.pi * hertz / rate
    if q is None and octaves:
        q = 0.5 / math.sinh(math.log(2) / 2 * octaves * omega / math.sin(omega))
    q = _APO_DEFAULT_Q.get(shape) if q is None else q
    if q is None or q <= 0:
        raise refusal(line, "this filter has no Q or BW Oct above 0. Add one")
    return [_cookbook_biquad(shape, omega, q, amplitude)]


def _apo_number(word: str, line: int, decimal: str | None) -> float:
    word = word.rstrip(",")
    return float(number(word, line, decimal or ("," if "," in word and "." not in word else ".")))


def _apo_hertz(arguments: str, line: int, clues: Clues) -> float:
    found = re.search(r"\bfc\s*(\d{1,3}(?: \d{3})+[\d.,]*|[\d.,]++)\s*(k?)", arguments, re.I)
    if not found:
        raise refusal(line, "this filter has no Fc. Add it")
    word, is_kilo = found[1], bool(found[2])
    if re.fullmatch(r"[1-9]\d?[.,]\d{3}", word) and not is_kilo and not clues.hints.decimal:
        fraction, whole = word.replace(",", "."), re.sub("[.,]", "", word)
        raise refusal(line, f"{word!r} may be {fraction} or {whole} Hz. {CHOOSE_DECIMAL}")
    return _apo_number(word, line, clues.hints.decimal) * (1000 if is_kilo else 1)


def _shelf_slope(amplitude: float, q: float | None, db_per_octave: float | None) -> float:
    """The Cookbook's S, which is 1 for 12 dB an octave."""
    if db_per_octave:
        return db_per_octave / 12
    if q:
        return 1 / ((1 / q**2 - 2) / (amplitude + 1 / amplitude) + 1)
    return _APO_DEFAULT_SLOPE


def _apo_iir(words: Sequence[str], line: int) -> list[Section]:
    """`Order m Coefficients b0 ... bm a0 ... am`."""
    values = [number(word, line) for word in words[3:]]
    half = len(values) // 2
    if list(words[:3]) != ["order", str(half - 1), "coefficients"] or len(values) % 2:
        raise refusal(line, "an IIR filter of Order m has 2 (m + 1) Coefficients. Correct it")
    return sections_of_fraction(values[:half], values[half:])


def _cookbook_biquad(shape: str, omega: float, q: float, amplitude: float) -> Section:
    """From the Audio EQ Cookbook (Bristow-Johnson): an analog biquad, with its corner at 1 rad/s,
    through the bilinear transform that puts the corner at `omega`."""
    root = math.sqrt(amplitude)
    resonance = (1, 1 / q, 1)
    numerator, denominator = {  # The factors of s², s and 1.
        "low-pass": ((0, 0, 1), resonance),
        "high-pass": ((1, 0, 0), resonance),
        "band-pass": ((0, 1 / q, 0), resonance),
        "notch": ((1, 0, 1), resonance),
        "all-pass": ((1, -1 / q, 1), resonance),
        "peak": ((1, amplitude / q, 1), (1, 1 / (amplitude * q), 1)),
        "low shelf": ((1, root / q, amplitude), (1, 1 / (root * q), 1 / amplitude)),
        "high shelf": ((amplitude, root / q, 1), (1 / amplitude, 1 / (root * q), 1)),
    }[shape]
    k = 1 / math.tan(omega / 2)

    def bilinear(s2: float, s1: float, s0: float) -> list[float]:
        return [s2 * k * k + s1 * k + s0, 2 * (s0 - s2 * k * k), s2 * k * k - s1 * k + s0]

    b, a = bilinear(*numerator), bilinear(*denominator)
    return [value / a[0] for value in b + a]
