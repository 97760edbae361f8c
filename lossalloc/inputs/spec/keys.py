"""Keys in their one spelling. Unknown, repeated and empty ones are dealt with here."""

from functools import cache, lru_cache
from typing import Any

from lossalloc.errors import did_you_mean
from lossalloc.inputs.spec.loss_factors import OTHER_COLUMNS, LossFactor, Publish
from lossalloc.inputs.spec.model import TABLES, ContractMatrix, LossSupplier, PowerFlow, Spec
from lossalloc.inputs.spec.places import KeyPath, Problems
from lossalloc.inputs.spec.profile_source import ProfileSource, as_sources
from lossalloc.inputs.spec.section import Section
from lossalloc.inputs.tables.cells import fold, quote

_SECTIONS: dict[str, type[Section]] = {
    "contract_matrix": ContractMatrix,
    "power_flow": PowerFlow,
    "publish": Publish,
}
_LISTS: dict[str, type[Section]] = {**TABLES, "loss_suppliers": LossSupplier, "profiles": ProfileSource}


@cache
def keys_of(section: type[Section]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in section.model_fields.items())


@lru_cache(maxsize=256)
def suggest(word: str, known: tuple[str, ...]) -> str:
    """The nearest known key, or else all of them."""
    return did_you_mean(fold(word)[:60], known) or f" Known here: {', '.join(known)}."


def tidy_keys(content: Any, problems: Problems, section: type[Section] = Spec, path: KeyPath = ()) -> Any:
    """A copy with known keys only. A key without a value counts as left out."""
    if not isinstance(content, dict):
        return content
    if section is LossFactor:  # a row of one of our own tables
        content = {key: value for key, value in content.items() if fold(key) not in OTHER_COLUMNS}
    known = keys_of(section)
    tidy = {}
    for key, value in _folded(content, problems, path, known).items():
        if value is None or (isinstance(value, str) and not value):
            continue
        if key == "profiles":
            value = as_sources(value)
        if key in _SECTIONS:
            value = tidy_keys(value, problems, _SECTIONS[key], (*path, key))
        elif key in _LISTS and isinstance(value, list):
            value = [tidy_keys(v, problems, _LISTS[key], (*path, key, i)) for i, v in enumerate(value)]
        elif key == "options" and isinstance(value, dict):
            value = _folded(value, problems, (key,))
        tidy[key] = value
    return tidy


def _folded(
    content: dict[str, Any], problems: Problems, path: KeyPath, known: tuple[str, ...] = ()
) -> dict[str, Any]:
    folded = {}
    for typed, value in content.items():
        key = fold(typed)
        if known and key not in known:
            hint = " Put a space after the colon." if ":" in key else suggest(key, known)
            if not path and key in keys_of(PowerFlow):
                hint = " It belongs under power_flow."
            elif not path and hint.startswith(" Known"):
                hint += " A method's option belongs under options."
            problems.add((*path, typed), f"unknown key {quote(typed)}.{hint}")
        elif key in folded:
            problems.add((*path, typed), f"the key {quote(key)} is given twice. Keep one.")
        else:
            folded[key] = value
    return folded
