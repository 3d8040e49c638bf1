"""The spec of a chain: its stages, listed or planned."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import ValidationInfo, WithJsonSchema, field_validator, model_validator

from ....fixedpoint import progress
from ....fixedpoint.errors import BadInput
from ....fixedpoint.words.formats import Format
from ...design import AnySpec
from ...fir.multirate import plan_stages
from ...measures.mask import Mask
from ...planning.outlook import clocks_to_design_for, shared_clocks
from ...spec.keys import MOST_LANES, Coefficients, Hardware, Input, Output, Spec
from ...spec.limits import most_taps
from ...spec.loading import validate_spec
from ...spec.rates import MultirateBandKeys, band_mask
from ...spec.units import parse_frequency

MOST_STAGES = 256
#: What a `[[stage]]` holds besides the keys of its `[filter]` table.
_TOP_KEYS = "kind", "name", "sample_rate"
_CHAIN_PORTS = {"channels", "user_bits", "user_flags", "packet", "flag_overflow", "reset"}
_TABLES = "filter", "coefficients", "input", "output", "hardware"


class ChainInput(Input):
    pdm: bool = False
    """A one-bit stream in which 1 stands for +1 and 0 for -1."""

    @property
    def format(self) -> Format:
        """The raw word. A PDM bit counts as 0 or 1/2 until the chain maps it to ±1."""
        return Format(1, 1, signed=False) if self.pdm else super().format

    @model_validator(mode="after")
    def _one_real_bit(self) -> Self:
        if self.pdm and (self.complex or ("bits" in self.model_fields_set and self.bits != 1)):
            raise ValueError("a PDM stream is one real bit. Use bits = 1")
        return self


class ChainFilter(MultirateBandKeys):
    """With no stages, these plan them. With stages, the bands are checked on the whole chain."""


class _Rate(NamedTuple):
    """A stage's input samples for each of the chain's. The two differ after a run-time ratio."""

    nominal: Fraction = Fraction(1)
    highest: Fraction = Fraction(1)
    #: The bands that each of the chain's channels has been split into.
    bands: int = 1

    def after(self, stage: Spec) -> _Rate:
        change = stage.rate_change
        highest = self.highest * (stage.highest_rate or change)
        return _Rate(self.nominal * change, highest, self.bands * stage.output_bands)

    def lanes(self, hardware: Hardware) -> int:
        lanes = hardware.samples_per_clock
        return min(max(int(lanes * self.highest), 1), MOST_LANES) if lanes > 1 else 1


def _is_table(key: str, value: Any) -> bool:
    """`coefficients` is the name of a table, and also of a FIR filter's taps or their file."""
    return key in _TABLES and isinstance(value, Mapping) and "file" not in value


def _inherited(chain: Mapping[str, Any], rate: _Rate) -> dict[str, dict[str, Any]]:
    """The defaults of a stage that gets `rate` samples for each of the chain's."""
    hardware = chain.get("hardware", Hardware())
    beats = rate.highest * hardware.samples_per_clock
    clocks = clocks_to_design_for(hardware, chain.get("output", Output()), beats)
    return {
        "coefficients": chain.get("coefficients", Coefficients()).written_keys(),
        "hardware": hardware.written_keys() | {"clocks_per_sample": clocks},
    }


def stages_with_own_pace(chain: ChainSpec, stages: Sequence[Spec]) -> set[int]:
    """The numbers of the stages whose `clocks_per_sample` is not what the chain's rates give."""
    numbers, rate = set(), _Rate()
    for number, stage in enumerate(stages, start=1):
        inherited = _inherited(dict(chain), rate)["hardware"]["clocks_per_sample"]
        if stage.hardware.clocks_per_sample != inherited:
            numbers.add(number)
        rate = rate.after(stage)
    return numbers


def _imposed(hardware: Hardware, rate: _Rate, number: int) -> dict[str, Any]:
    """The `[hardware]` keys in which a stage cannot differ from its chain."""
    ports = hardware.model_dump(include=_CHAIN_PORTS)
    if rate.bands > 1:
        ports |= {"channels": hardware.channels * rate.bands, "user_bits": 0, "user_flags": 0}
    ports |= {"samples_per_clock": rate.lanes(hardware), "control": "ports"}
    return ports | {"reload": number == 1 and hardware.reload, "backpressure": True}


def _whole_table(
    stage: Mapping[str, Any], chain: Mapping[str, Any], rate: _Rate, number: int
) -> dict[str, Any]:
    """A `[[stage]]` table as a whole spec, at its own rate and with the chain's other tables."""
    table = {key: v for key, v in stage.items() if key in _TOP_KEYS or _is_table(key, v)}
    loose = {key: value for key, value in stage.items() if key not in table}
    table["filter"] = loose | dict(table.get("filter", {}))
    imposed = _imposed(chain.get("hardware", Hardware()), rate, number)
    overruled = [
        f"hardware.{key}"
        for key, value in table.get("hardware", {}).items()
        if value != imposed.get(key, value)
    ]
    for name, defaults in _inherited(chain, rate).items():
        table[name] = defaults | dict(table.get(name, {}))
    table["hardware"] |= imposed
    if chain.get("sample_rate"):
        sample_rate = float(chain["sample_rate"] * rate.nominal / rate.bands)
        if not math.isclose(parse_frequency(table.get("sample_rate", sample_rate)), sample_rate):
            overruled.append("sample_rate")
        table["sample_rate"] = sample_rate
    for key in overruled:
        progress.warn(f"Stage {number}: {key} has no effect: it follows from the chain's.")
    return table


def _stage_specs(tables: Any, chain: Mapping[str, Any], folder: Path) -> list[Spec]:
    if not isinstance(tables, list | tuple) or not all(
        isinstance(table, Mapping | Spec) for table in tables
    ):
        raise ValueError("write each stage as a [[stage]] table")
    if len(tables) > MOST_STAGES:
        raise ValueError(
            f"there are {len(tables)}, and the limit is {MOST_STAGES}. Build two cores"
        )
    specs, rate = [], _Rate()
    for number, table in enumerate(tables, start=1):
        if not isinstance(table, Spec):
            if "stage" in table:
                raise ValueError(f"number {number} lists stages. List them in the chain itself")
            try:
                table = validate_spec(_whole_table(table, chain, rate, number), folder)
            except BadInput as error:
                raise ValueError(f"number {number}: {error}") from None
        specs.append(table)
        rate = rate.after(table)
    return specs


class ChainSpec(Spec):
    kind: Literal["chain"] = "chain"
    input: ChainInput = ChainInput()  # pyright: ignore[reportIncompatibleVariableOverride]
    filter: ChainFilter = ChainFilter()
    stage: tuple[Annotated[AnySpec, WithJsonSchema({"type": "object"})], ...] = ()
    """One table for each stage: its `kind`, and the keys of that kind's `[filter]`."""

    @field_validator("stage", mode="before")
    @classmethod
    def _typed_stages(cls, tables: Any, info: ValidationInfo) -> list[Spec]:
        return _stage_specs(tables, info.data, (info.context or {}).get("folder", Path()))

    @property
    def rate_keys(self) -> ChainFilter:
        """The `[filter]` table, with the rate change that the stages make."""
        if not self.stage:
            return self.filter
        up, down = math.prod(stage.rate_change for stage in self.stage).as_integer_ratio()
        return self.filter.model_copy(update={"interpolate": up, "decimate": down})

    @property
    def is_beat_for_beat(self) -> bool:
        return bool(self.stage) and all(stage.is_beat_for_beat for stage in self.stage)

    @property
    def mask(self) -> Mask | None:
        """The bands of the whole chain, if it has any."""
        return band_mask(self, self.rate_keys) if self.filter.has_bands else None

    def takes_lanes(self, lanes: int) -> bool:
        if not self.stage:
            return self.filter.takes_lanes_in_stages(lanes)
        for stage in self.stage:
            if lanes > 1 and not stage.takes_lanes(lanes):
                return False
            lanes = max(int(lanes * stage.rate_change), 1) if lanes > 1 else 1
        return True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        mask, keys = self.mask, self.filter
        if (
            self.stage
            and keys.changes_rate
            and keys.interpolate * self.rate_keys.decimate
            != keys.decimate * self.rate_keys.interpolate
        ):
            raise ValueError("filter: the stages make another rate change. Leave it to them")
        if not self.stage and not (mask and keys.changes_rate and mask.shape == "low-pass"):
            raise ValueError(
                "stage: is missing. List [[stage]] tables, or give low-pass bands with decimate "
                "or interpolate under [filter]"
            )
        self.stages()
        return self

    def updated(self, **tables: Any) -> Self:
        """The stages are read again, so that they inherit what has changed."""
        stages, rate = [], _Rate()
        for number, stage in enumerate(self.stage, start=1):
            table = {
                k: v.written_keys() if k in _TABLES else v for k, v in stage.written_keys().items()
            }
            inherited = _inherited(dict(self), rate)
            inherited["hardware"] |= _imposed(self.hardware, rate, number)
            for name, defaults in inherited.items():
                keys = table.get(name, {}).items()
                table[name] = {key: v for key, v in keys if v != defaults.get(key)}
            if self.sample_rate:
                table.pop("sample_rate", None)
            stages.append(table | {"kind": stage.kind})
            rate = rate.after(stage)
        changes: dict[str, Any] = {"stage": stages} if stages else {}
        return super().updated(**changes | tables)

    def stages(self) -> list[Spec]:
        """The stages that are listed, or else those that are planned from `[filter]`."""
        if self.stage or self.mask is None:
            return list(self.stage)
        rate = self.sample_rate or 2.0
        longest = most_taps(self.hardware)
        tables = plan_stages(
            self.mask,
            self.filter.interpolate,
            self.filter.decimate,
            rate,
            longest,
            shared_clocks(self),
        )
        shared = dict(self) | {"sample_rate": rate}
        shared["coefficients"] = self.coefficients.model_copy(update={"gain": "unity"})
        return _stage_specs(tables, shared, Path())
