"""From a table to a typed spec, with errors that name the key and the cure."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError

from ...fixedpoint.errors import BadInput
from .text import keyword

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], table: Mapping[str, Any], folder: Path) -> Model:
    """`table` as a `model`, or BadInput. File names in it are relative to `folder`."""
    try:
        table = _respelled(_plain(table), [model])
        context = {"folder": folder, "sample_rate": table.get("sample_rate")}
        return model.model_validate(table, context=context)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for detail in error.errors():
            key, problem = _explain(model, detail)
            problems.setdefault(key, []).append(problem)
        lines = (": ".join(filter(None, [key, "; or ".join(p)])) for key, p in problems.items())
        raise BadInput("\n".join(lines)) from None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _respelled(table: Mapping[str, Any], models: list[type[BaseModel]]) -> dict[str, Any]:
    """With each key and keyword that was typed in another letter case as the models spell it."""
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    respelled = {}
    for key, value in table.items():
        if key not in fields and keyword(str(key)) in fields and keyword(key) not in table:
            key = keyword(key)
        annotation = fields[key].annotation if key in fields else None
        if isinstance(value, Mapping):
            value = _respelled(value, list(_tables(annotation)))
        elif isinstance(value, str) and keyword(value) in _keywords(annotation):
            value = keyword(value)
        respelled[key] = value
    return respelled


def _keywords(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for argument in get_args(annotation) for word in _keywords(argument)]


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _known_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for table in _tables(field.annotation):
            yield from _known_keys(table, f"{prefix}{name}.")


def _explain(model: type[BaseModel], detail: Any) -> tuple[str, str]:
    """The key that a pydantic error is about, and what is wrong with it."""
    known = list(_known_keys(model))
    key = ""
    for part in detail["loc"]:  # It also holds indices and the names of a union's branches.
        if (longer := f"{key}.{part}".lstrip(".")) in known:
            key = longer
    if detail["type"] == "extra_forbidden":
        name = str(detail["loc"][-1])
        return f"{key}.{name}".lstrip("."), f"unknown key. {_suggest(name, key, known)}"
    if detail["type"] == "missing":
        return key, "is missing. Add it; `tapsmith new` lists examples"
    if detail["type"] == "value_error":
        return key, str(detail["ctx"]["error"])
    return key, f"{detail['msg'].removeprefix('Input ')}, not {str(detail['input'])[:60]!r}"


def _suggest(name: str, table: str, known: list[str]) -> str:
    homes = [key.rpartition(".")[::2] for key in known]
    beside = [key for home, key in homes if home == table]
    for home, key in homes:
        if key == name:
            return f"It belongs {f'under [{home}]' if home else 'at the top, before any table'}."
    near = difflib.get_close_matches(name.lower(), beside, n=1)
    return f'Did you mean "{near[0]}"?' if near else f"The keys here are: {', '.join(beside)}."
