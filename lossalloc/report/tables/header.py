"""What stands around the tables: the answer's common parts, what was computed, and from which files."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from lossalloc.errors import name_some
from lossalloc.report.units import Units
from lossalloc.results import Comparison, Factors, Provenance, Result

BEARERS_NAMED = 3
_SHARING = {
    "single": "",
    "fixed angles": " (each holds its angle, so they share as the grid's impedances decide)",
    "weights": " (distributed by weights)",
}


def as_bus(name: str) -> str:
    """A bare number needs the word before it, and a name such as "Bus 7" does not."""
    return name if name.lower().startswith("bus") else f"bus {name}"


def header(provenance: Provenance, *own: tuple[str, str]) -> list[tuple[str, str]]:
    numbering = "by name" if provenance.buses == "name" else "by index"
    limits = "; reactive limits enforced" if provenance.reactive_limits else ""
    facts = [*issuer_fact(provenance.issuer), ("Case", provenance.case + limits)]
    if provenance.spec:
        exempt = f"; exempt: {name_some(provenance.exempt)}" if provenance.exempt else ""
        facts.append(("Spec", f"{provenance.spec} (schedule: {provenance.schedule}{exempt})"))
    slack = as_bus(name_some(provenance.slack, 8)) + _SHARING[provenance.slack_sharing]
    return [*facts, *own, ("Slack", slack), ("Buses", numbering)]


def issuer_fact(issuer: str | None) -> list[tuple[str, str]]:
    return [("Issued by", issuer)] if issuer else []


def sources(result: Any) -> list[tuple[str, str]]:
    """The version, and the hashes by which anyone can tell that they hold the same inputs."""
    origin = result.provenance
    files = [("Case file", origin.case, origin.case_sha256), ("Spec file", origin.spec, origin.spec_sha256)]
    each = [("Profile file", file.name, file.sha256) for file in getattr(result, "profile_files", None) or ()]
    digest = getattr(origin, "profiles_sha256", None)
    if digest not in [sha256 for *_, sha256 in each]:
        files.append(("Profile data", "" if each else getattr(origin, "profiles", ""), digest))
    hashes = [
        (kind, f"{name}, " * bool(name) + f"SHA-256 {sha256}")
        for kind, name, sha256 in files + each
        if sha256
    ]
    return [("Program", f"lossalloc {origin.version}"), *hashes]


def part_of(loss: float, fed_in: float | None, unit: str, units: Units) -> str:
    """The end of a sentence that begins with the loss."""
    return f", {loss / fed_in:z.2%} of the {units.roughly(fed_in, unit)} fed into the grid" if fed_in else ""


def bearers(loss: pd.Series, total: float) -> Iterator[tuple[str, str]]:
    """Those with the largest parts of the loss. The index holds their names as a reader should see them."""
    loss = loss[loss.abs() > 5e-7 * abs(total)].sort_values(ascending=False, kind="stable")
    if total <= 0 or loss.empty:
        return
    named = len(loss) if len(loss) <= BEARERS_NAMED + 1 else BEARERS_NAMED
    parts = [f"{name} ({value / total:z.1%})" for name, value in loss.iloc[:named].items()]
    if len(rest := loss.iloc[named:]):
        parts.append(f"{len(rest):,} others ({rest.sum() / total:z.1%})")
    if abs(gap := 1 - loss.sum() / total) >= 0.0005:
        parts.append(f"nobody ({gap:z.1%} is unallocated)")
    yield "Borne by", " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def method_facts(method: str, options: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [("Method", method), ("Options", options_text(options) or "none")]


def options_text(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in options.items() if value is not None)


def value_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def loss_fact(result: Result | Comparison | Factors, units: Units) -> tuple[str, str]:
    part = part_of(result.total_loss_mw, getattr(result, "fed_in_mw", None), "MW", units)
    origin = "as metered" if "model_loss_mw" in getattr(result, "figures", ()) else "in the AC power flow"
    return "Loss", f"{units.power(result.total_loss_mw)} {origin}{part}"


def stored_loss_facts(result: Result | Comparison, units: Units) -> list[tuple[str, str]]:
    if result.stored_loss_mw is None:
        return []
    return [
        ("Stored loss", f"{units.power(result.stored_loss_mw)} in the solved state that the case file holds")
    ]


def cost_fact(loss_mw: float, price: float, units: Units) -> tuple[str, str]:
    return "Cost", f"{units.money(loss_mw * price)} per hour, at {units.price(price)} of loss"


def purchase_fact(loss: str, charges: float, payment: float, units: Units, rate: str = "") -> tuple[str, str]:
    return "Bought", (
        f"{loss} by the independent grid operator (IGO), which charges {units.money(charges)}{rate} "
        f"and pays its bidders {units.money(payment)}"
    )
