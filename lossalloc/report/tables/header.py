"""The facts above the tables: what was computed, and how to read the bus names."""

from collections.abc import Mapping
from typing import Any

from lossalloc.errors import name_some
from lossalloc.report.cells import digits_for, number_text
from lossalloc.results import Provenance

_SHARING = {
    "single": "",
    "fixed angles": " (each holds its angle, so they share as the grid's impedances decide)",
    "weights": " (distributed by weights)",
}


def header(provenance: Provenance, *own: tuple[str, str]) -> list[tuple[str, str]]:
    numbering = "by name" if provenance.buses == "name" else "by pandapower index"
    limits = "; reactive limits enforced" if provenance.reactive_limits else ""
    facts = [("Case", provenance.case + limits)]
    if provenance.spec:
        facts.append(("Spec", f"{provenance.spec} (schedule: {provenance.schedule})"))
    slack = f"bus {name_some(provenance.slack, 8)}{_SHARING[provenance.slack_sharing]}"
    return [*facts, *own, ("Slack", slack), ("Buses", numbering)]


def method_facts(method: str, options: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [("Method", method), ("Options", options_text(options) or "none")]


def options_text(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in options.items() if value is not None)


def value_text(value: Any) -> str:
    return (
        str(value).lower()
        if isinstance(value, bool)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )


def megawatts(value: float) -> str:
    return f"{number_text(value, digits_for([value], 2) + 1)} MW"
