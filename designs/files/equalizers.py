"""The text formats of audio tools: miniDSP, SigmaStudio, REW, Equalizer APO and CamillaDSP."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...fixedpoint.errors import BadInput
from ..cookbook import Named, named_section
from .contents import Clues, Contents, Grid, plural
from .decoding import line_at
from .dialect import dialect_of
from .lines import content_lines
from .numerals import CHOOSE_DECIMAL, Number, check_count, is_real, number, refusal
from .transfer import Section, TransferFunction, sections_of_fraction

_PASS_THROUGH: Section = [1, 0, 0, 1, 0, 0]

_SIGMA_PARAMETERS = (
    r"Cell Name *+= *+(?P<cell>.*)\s++Parameter Name *+= *+(?P<name>.*)\s++.*\s++"
    r"Parameter Value *+= *+(?P<value>\S++)",
    r"#define MOD_(?P<cell>\w+?)_(?P<name>ALG\w+)_VALUE\s++\w++\((?P<value>[^)]*+)\)",
)
#: How a coefficient's name ends: `0B1` or `B0_1` for b0 of stage 1, or in C `STAGE0_B0`.
_SIGMA_NAMES = (
    re.compile(r"(?P<age>[012])(?P<side>[AB])(?P<stage>\d++)\s*$"),
    re.compile(r"(?P<side>[AB])(?P<age>[012])(?P<stage>_\d++|)\s*$"),
)
#: Equalizer APO's channels, in the order of their numbers.
_APO_CHANNELS = ("L", "R", "C", "SUB", "RL", "RR", "SL", "SR")
_APO_COMMAND = re.compile(r"([a-z]+)\s*+\d*+\s*:(.*)", re.IGNORECASE)
#: These change the sound, but are no biquads.
_APO_OTHERS = (
    *("include", "convolution", "graphiceq", "delay", "copy", "loudnesscorrection"),
    *("vstplugin", "if", "elseif", "else", "eval"),
)
_APO_SHAPES: dict[str, Any] = {
    **dict.fromkeys(("pk", "peq", "modal"), "peak"),
    **dict.fromkeys(("lp", "lpq"), "low-pass"),
    **dict.fromkeys(("hp", "hpq"), "high-pass"),
    **dict.fromkeys(("ls", "lsc"), "low-shelf"),
    **dict.fromkeys(("hs", "hsc"), "high-shelf"),
    **{"bp": "band-pass", "no": "notch", "ap": "allpass"},
}
#: What Equalizer APO takes where a line gives no Q.
_APO_DEFAULT_Q = {"notch": 30.0, **dict.fromkeys(("low-pass", "high-pass", "band-pass"), 0.5**0.5)}
_APO_DEFAULT_SLOPE = 0.9
_APO_NUMBER = r"([-+]?[\d.,]++(?:e[-+]?\d+)?)"
_APO_MOST_LINES = 1000
_CAMILLA_SHAPES: dict[str, Named] = {
    **{"Lowpass": "low-pass", "Highpass": "high-pass", "Bandpass": "band-pass", "Notch": "notch"},
    **{"Peaking": "peak", "Allpass": "allpass", "Lowshelf": "low-shelf", "Highshelf": "high-shelf"},
}


def read_minidsp(text: str, clues: Clues) -> Contents:
    """`biquad1, b0=..., a2=...`, with a1 and a2 negated."""
    biquads: list[tuple[dict[str, Number], int]] = []
    for content, line in content_lines(text.split("\n")):
        for item in re.split(r"(?<=[,;\s\"])(?=[a-z])", content.lower()):
            item = item.strip(',;:" \t')
            if re.fullmatch(r"biquad ?\d+", item):
                biquads.append(({}, line))
            elif biquads and item:
                values, _ = biquads[-1]
                name, _, word = (part.strip() for part in item.partition("="))
                if not re.fullmatch("[ab][012]", name) or name in values:
                    raise refusal(line, f"{item[:40]!r} does not belong in this biquad. Remove it")
                values[name] = number(word, line, "," if "," in word else ".")
    sections = [_with_feedback_negated(*biquad) for biquad in biquads]
    used = [section for section in sections if section != _PASS_THROUGH] or sections[:1]
    spare = len(sections) - len(used)
    skipped = [plural(spare, "spare biquad")] if spare else []
    return Contents("miniDSP biquads", {"sos": _grid(used)}, skipped=skipped)


def _with_feedback_negated(values: Mapping[str, Number], line: int) -> Section:
    if missing := [name for name in ("b0", "b1", "b2", "a1", "a2") if name not in values]:
        raise refusal(line, f"this biquad has no {missing[0]}. Export the file again")
    numerator = [values["b0"], values["b1"], values["b2"]]
    return [*numerator, values.get("a0", 1), -values["a1"], -values["a2"]]


def read_sigmastudio(text: str, clues: Clues) -> Contents:
    """The biquads of each cell, from a `.params` file or a `_PARAM.h` file."""
    cells: dict[str, dict[str, tuple[dict[str, Number], int]]] = {}
    others: dict[str, None] = {}
    for found in (match for form in _SIGMA_PARAMETERS for match in re.finditer(form, text)):
        named = _SIGMA_NAMES[0].search(found["name"]) or _SIGMA_NAMES[1].search(found["name"])
        if not named:
            others[found["cell"].strip()] = None
            continue
        line, stages = line_at(text, found.end()), cells.setdefault(found["cell"].strip(), {})
        values, _ = stages.setdefault(found["name"][: named.start()] + named["stage"], ({}, line))
        values[named["side"].lower() + named["age"]] = _figure(found["value"], line, None)
    if not cells:
        raise BadInput("has no cell with biquads. For a FIR filter, name the table that it loads")
    arrays = {
        name: _grid([_with_feedback_negated(*stage) for stage in stages.values()])
        for name, stages in cells.items()
    }
    skipped = [plural(len(others), "other cell")] if others else []
    return Contents("SigmaStudio biquads", arrays, skipped=skipped)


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
    channels, devices, unused = ["ALL"], 0, 0
    is_playback, capture = True, 0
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
            channels = list(map(_apo_channel, arguments.replace(",", " ").split()[:16]))
        elif command == "stage":
            is_playback = "mix" in arguments.lower()
        elif command in ("preamp", "filter") and not is_playback:
            capture += 1
        elif command == "filter" and re.match(r"off\b|on\s+none\b|$", arguments, re.IGNORECASE):
            unused += 1
        elif command in ("preamp", "filter"):
            try:
                found = _apo_sections(command, arguments, line, clues)
            except ArithmeticError:
                raise refusal(line, "a figure on this line is out of range. Correct it") from None
            sections += [(channels, section) for section in found]
    names = list(dict.fromkeys(name for group, _ in sections for name in group if name != "ALL"))
    if capture and not sections:
        raise BadInput("has filters only for capture. To build those, remove the `Stage:` line")
    if (wanted := clues.hints.variable) and _apo_channel(wanted) in (*names, *_APO_CHANNELS):
        names = [wanted]
    arrays = {}
    for name in names[:64] or ["sos"]:
        own = [section for group, section in sections if {_apo_channel(name), "ALL"} & set(group)]
        arrays[name] = _grid(_with_gains_merged(own))
    counts = {"unused filter": unused, "capture filter": capture}
    skipped = [plural(count, noun) for noun, count in counts.items() if count]
    return Contents("Equalizer APO filters", arrays, skipped=skipped)


def _apo_channel(word: str) -> str:
    """`L`, `l` and `1` are one channel."""
    numbers = {str(place): name for place, name in enumerate(_APO_CHANNELS, start=1)}
    return (numbers | {"LFE": "SUB"}).get(word.upper(), word.upper())


def read_graphic_eq(text: str, clues: Clues) -> Contents:
    """AutoEq's `GraphicEQ: 20 -3.5; 21 -3.4; ...`, which is a curve."""
    (content, line), *others = content_lines(text.split("\n"))
    if others:
        raise refusal(others[0][1], "a curve is one `GraphicEQ:` line. Remove the other lines")
    points = [point.split() for point in content.partition(":")[2].split(";") if point.strip()]
    rows = [[_figure(word, line, clues.hints.decimal) for word in point] for point in points]
    return Contents("a GraphicEQ curve", {"": _grid([[*row] for row in rows])})


def _with_gains_merged(sections: Sequence[Section]) -> list[Section]:
    """A preamplifier needs no section of its own."""
    gain = math.prod(section[0] for section in sections if section[1:] == _PASS_THROUGH[1:])
    filters = [section for section in sections if section[1:] != _PASS_THROUGH[1:]]
    first, *others = filters or [_PASS_THROUGH]
    return [[gain * value for value in first[:3]] + first[3:], *others]


def _apo_sections(command: str, arguments: str, line: int, clues: Clues) -> list[Section]:
    def figure(pattern: str) -> float | None:
        found = re.search(pattern.replace("#", _APO_NUMBER), arguments, re.IGNORECASE)
        return _figure(found[1], line, clues.hints.decimal) if found else None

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
        q = _shelf_q(amplitude, slope)
        if not kind.endswith("c") and (slope_db or figure(r"\bq\s*#")):
            # These state the corner, and the formulas take the middle of the slope.
            to_middle = 10 ** (abs(gain_db or 0) / 80 / slope)
            hertz = hertz * to_middle if shape == "low-shelf" else hertz / to_middle
    if not rate or not 0 < hertz < rate / 2:
        raise refusal(line, f"{hertz:g} Hz is not below half the sample_rate. Correct one of them")
    if q is None and octaves:
        q = _band_q(octaves, 2 * hertz / rate)
    q = _APO_DEFAULT_Q.get(shape) if q is None else q
    if q is None or q <= 0:
        raise refusal(line, "this filter has no Q or BW Oct above 0. Add one")
    return [named_section(shape, 2 * hertz / rate, q, gain_db or 0)[0].tolist()]


def _figure(word: str, line: int, decimal: str | None) -> float:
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
    return _figure(word, line, clues.hints.decimal) * (1000 if is_kilo else 1)


def _shelf_slope(amplitude: float, q: float | None, db_per_octave: float | None) -> float:
    """The Cookbook's S, which is 1 for 12 dB an octave."""
    if db_per_octave:
        return db_per_octave / 12
    if q:
        return 1 / ((1 / q**2 - 2) / (amplitude + 1 / amplitude) + 1)
    return _APO_DEFAULT_SLOPE


def _shelf_q(amplitude: float, slope: float) -> float:
    return 1 / math.sqrt((amplitude + 1 / amplitude) * (1 / slope - 1) + 2)


def _band_q(octaves: float, f0: float) -> float:
    return 0.5 / math.sinh(math.log(2) / 2 * octaves / float(np.sinc(f0)))


def _apo_iir(words: Sequence[str], line: int) -> list[Section]:
    """`Order m Coefficients b0 ... bm a0 ... am`."""
    values = [number(word, line) for word in words[3:]]
    half = len(values) // 2
    if list(words[:3]) != ["order", str(half - 1), "coefficients"] or len(values) % 2:
        raise refusal(line, "an IIR filter of Order m has 2 (m + 1) Coefficients. Correct it")
    return sections_of_fraction(values[:half], values[half:])


def read_camilla(config: Any, clues: Clues) -> Contents | None:
    """What CamillaDSP's pipeline does to each channel, or the filter that `variable` names.
    None for other YAML, and where `variable` names an array inside a filter."""
    filters, wanted = isinstance(config, dict) and config.get("filters"), clues.hints.variable
    if not isinstance(filters, dict) or not all("parameters" in each for each in filters.values()):
        return None
    try:
        rate = float(config.get("devices", {}).get("samplerate", clues.sample_rate or 0))
        chains = {wanted: [wanted]} if wanted in filters else _camilla_chains(config)
        if wanted and wanted not in chains:
            return None
        arrays = {}
        for name, chain in chains.items():
            if wanted in (None, name):
                arrays |= _cascade(str(name), [_camilla_filter(filters[k], rate) for k in chain])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cure = "Mend or remove it, or choose one filter: variable = NAME"
        raise BadInput(f"has a filter that cannot be built ({error!s:.60}). {cure}") from None
    return Contents("CamillaDSP filters", arrays, sample_rate=rate or None)


def _camilla_chains(config: dict[str, Any]) -> dict[str | None, list[str]]:
    """The filters' names for each channel, or once if all channels have the same."""
    steps = [step for step in config.get("pipeline") or [] if step.get("bypassed") != "true"]
    places = [place for place, step in enumerate(steps) if step["type"] == "Filter"]
    if not places:
        return {name: [name] for name in config["filters"]}
    steps = steps[places[0] : places[-1] + 1]
    if len(steps) > len(places):
        raise ValueError("a mixer or a processor lies between the filters")
    groups = [[step["channel"]] if "channel" in step else step.get("channels") for step in steps]
    groups = [group if isinstance(group, list) else [] for group in groups]  # None means all.
    chains: dict[str | None, list[str]] = {}
    for channel in sorted({channel for group in groups for channel in group}) or ["0"]:
        own = [s for s, group in zip(steps, groups, strict=True) if not group or channel in group]
        chains[f"channel_{channel}"] = [name for step in own for name in step["names"]]
    first, *others = chains.values()
    return chains if any(other != first for other in others) else {"sos": first}


def _camilla_filter(table: dict[str, Any], rate: float) -> TransferFunction:
    keys = table["parameters"]
    figures = {k: float(v) for k, v in keys.items() if isinstance(v, str) and is_real(v)}
    gain = figures.get("gain", 0)
    match table["type"], keys.get("type"):
        case "Gain", _ if keys.get("mute") != "true":
            gain = gain if keys.get("scale") == "linear" else 10 ** (gain / 20)
            return TransferFunction([-gain if keys.get("inverted") == "true" else gain], [1])
        case ("DiffEq", _) | ("Conv", "Values" | None):
            b, a = keys.get("b") or keys.get("values") or ["1"], keys.get("a") or ["1"]
            return TransferFunction(*([number(word, 1) for word in words] for words in (b, a)))
        case "Biquad", "Free":
            section = [figures.get(name, 1) for name in ("b0", "b1", "b2", "a0", "a1", "a2")]
        case "Biquad", kind if kind in _CAMILLA_SHAPES and 0 < figures["freq"] < rate / 2:
            f0 = 2 * figures["freq"] / rate
            if "slope" in figures:
                figures["q"] = _shelf_q(10 ** (gain / 40), figures["slope"] / 12)
            q = figures.get("q") or _band_q(figures["bandwidth"], f0)
            section = named_section(_CAMILLA_SHAPES[kind], f0, q, gain)[0].tolist()
        case kinds:
            raise ValueError(" ".join(filter(None, kinds)))
    return TransferFunction([*section[:3]], [*section[3:]])


def _cascade(name: str, filters: Sequence[TransferFunction]) -> dict[str, Grid]:
    """As taps where there is no feedback, and else as sections."""
    if all(each.is_fir for each in filters):
        taps = reduce(np.convolve, [np.array(each.b, float) for each in filters]).tolist()
        return {f"{name}.b": Grid.of(taps), f"{name}.a": Grid.of([1])}
    sections: list[Section] = []
    for b, a in filters:
        is_short = max(len(b), len(a)) <= 3
        sections += [[*b, 0, 0][:3] + [*a, 0, 0][:3]] if is_short else sections_of_fraction(b, a)
    return {name: _grid(_with_gains_merged(sections))}
