"""The JSON Schema of what lossalloc writes. Later releases may add keys, so no object is closed."""

from typing import Any

from lossalloc.version import JSON_SCHEMA

_TEXT, _NUMBER, _FLAG = {"type": "string"}, {"type": "number"}, {"type": "boolean"}
_TEXT_OR_NULL, _NUMBER_OR_NULL = {"type": ["string", "null"]}, {"type": ["number", "null"]}
_LINES = "loss_cost igo_cost grid_cost bid_credit amount"


def _object(
    required: dict[str, Any], optional: dict[str, Any] | None = None, about: str = ""
) -> dict[str, Any]:
    described = {"description": about} if about else {}
    return {
        **described,
        "type": "object",
        "required": list(required),
        "properties": required | (optional or {}),
    }


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _map(values: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": values}


def _each(names: str, kind: dict[str, Any]) -> dict[str, Any]:
    return dict.fromkeys(names.split(), kind)


def _rows(texts: str, numbers: str, maybe: str = "") -> dict[str, Any]:
    """A table. The columns in `maybe` can be missing, or null where the value is unknown."""
    return _list(_object(_each(texts, _TEXT) | _each(numbers, _NUMBER), _each(maybe, _NUMBER_OR_NULL)))


def _defined(name: str) -> dict[str, Any]:
    return {"$ref": f"#/definitions/{name}"}


def _origin(unit: str) -> dict[str, Any]:
    kinds = ("line_loss", "transformer_load_loss", "no_load_loss", "loss")
    return _rows("voltage", " ".join(f"{kind}_{unit}" for kind in kinds))


def _compensation() -> dict[str, Any]:
    transactions = _rows("id", "loss_mw igo_mw self_mw slack_mw igo_cost", "self_cost cost self_cost_at_igo")
    transactions["items"]["properties"]["injections_mw"] = _map(_NUMBER)
    return _object(
        {
            **_each("price need_mw payment charges surplus slack_residual_mw", _NUMBER),
            "transactions": transactions,
            "bids": _rows("bus island", "zeta price max_mw accepted_mw payment tau"),
            "self_acquired": _rows("id bus", "share zeta injection_mw", "price cost"),
            "limits": _rows("branch from to", "flow_mw headroom_mw used_mw self_used_mw eta ac_excess_mw"),
            "islands": _rows("island", "need_mw price slack_residual_mw"),
        },
        {"without_limits": _defined("compensation")},
        "How the loss is bought back. Money is per hour; price is the IGO's ρ.",
    )


def _statement() -> dict[str, Any]:
    names = {"allocation": "party", "owners": "owner", "zones": "zone"}
    factors = "generation_loss_factor load_loss_factor loss_factor"
    return {
        **_each("method by start end reference", _TEXT),
        **_each("total_loss_mwh unallocated_mwh", _NUMBER),
        **_each("price total_cost unallocated_cost", _NUMBER_OR_NULL),
        "intervals": {"type": "integer"},
        "complete": _FLAG,
        "failed_intervals": _rows("time cause", ""),
        "months": _rows("month", "intervals failed loss_mwh unallocated_mwh", "cost unallocated_cost"),
        **{table: _rows(name, "loss_mwh", "cost") for table, name in names.items()},
        **{f"{table}_by_month": _rows(f"{name} month", "loss_mwh", "cost") for table, name in names.items()},
        "factors": _rows("bus", "generation_mwh load_mwh", factors),
        "zone_factors": _rows("zone", "generation_mwh load_mwh", factors),
    }


def result_schema() -> dict[str, Any]:
    common = {"schema": {"const": JSON_SCHEMA}, "provenance": _defined("provenance"), "notes": _list(_TEXT)}
    method = {"method": _TEXT, "options": {"type": "object"}}
    by_party = _map(
        _list(_object({"party": _TEXT, "spread": _NUMBER}, about="With a number for each method."))
    )
    columns = (
        "cost mw generation_mw load_mw generation_loss_mw load_loss_mw loss_mvar standard_error_mw grid_cost"
    )
    purchases = _object(
        _each("payment charges surplus", _NUMBER) | {"bids": _rows("bus", "accepted_mwh payment")}
    )
    kinds = {
        "run": _object(
            {
                **common,
                **method,
                "by": {"enum": ["transaction", "bus", "element", "zone", "owner", "voltage", "party"]},
                "price": _NUMBER_OR_NULL,
                **_each("total_loss_mw unallocated_mw dc_line_loss_mw", _NUMBER),
                "allocation": _rows("party", "loss_mw", columns),
            },
            {
                "stored_loss_mw": _NUMBER_OR_NULL,
                "compensation": _defined("compensation"),
                "loss_origin": _origin("mw"),
                "time": _TEXT,
                "hours": _NUMBER,
                "figures": _map(_NUMBER_OR_NULL),
                "details": _map(_list({"type": "object"})),
            },
            "The loss_mw of all rows and unallocated_mw add up to total_loss_mw.",
        ),
        "compare": _object(
            {
                **common,
                "total_loss_mw": _NUMBER,
                "methods": _rows("method by", "total_loss_mw unallocated_mw"),
                "loss_mw": by_party,
                "left_out": _map(_TEXT),
            },
            {"stored_loss_mw": _NUMBER_OR_NULL, "cost": by_party},
            "A table for each kind of party.",
        ),
        "factors": _object(
            {
                **common,
                "reference": _TEXT,
                "factors": _rows("bus", "itl loss_factor", "omega zeta price energy_price loss_price"),
            },
            about="itl is the loss added by a MW injected at the bus; loss_factor is 1 - itl.",
        ),
        "sweep": _object(
            {
                **common,
                **method,
                "branches": _list(_TEXT),
                "steps": _rows("", "reduction_percent", "price payment charges surplus missing_mw"),
            },
            about="The money is null at a step that is not feasible.",
        ),
        "statement": _object(
            common | method | _statement(),
            {
                "compensation": purchases,
                "due": _rows("party kind", "loss_mwh", _LINES),
                "due_by_month": _rows("party month", "loss_mwh", _LINES),
                "balance": _rows("month", "", "cost unallocated_cost covered_cost grid_cost surplus amount"),
                "holdings": _rows("party kind name", ""),
                "checks": _rows("name text", ""),
                "profile_files": _rows("name sha256", ""),
                "coverage": _rows(
                    "kind", "elements from_profiles energy_mwh from_profiles_mwh estimated_mwh"
                ),
                "metering": _rows("element", "estimated_mwh"),
                "estimated_mwh": _NUMBER,
                "published_factors": _rows(
                    "", "generation_mwh load_mwh", "generation_loss_factor load_loss_factor loss_factor"
                ),
                "published_rule": _TEXT,
                "voltages": _rows("voltage", "loss_mwh", "cost"),
                "voltages_by_month": _rows("voltage month", "loss_mwh", "cost"),
                "loss_origin": _origin("mwh"),
                "pairs": _rows("source load", "loss_mwh", "supplied_mwh"),
                "revision": _object(
                    _each("revises statement_sha256", _TEXT)
                    | _each("number reused_intervals", _NUMBER)
                    | _each("changed_terms unchanged_months held_months", _list(_TEXT)),
                    {"joins_unowned": _FLAG},
                ),
                "adjustments": _rows("party month", "amount"),
                "changed_intervals": _rows("time change", "", "old_loss_mw loss_mw"),
            },
            "Money is for the whole period, in whole cents.",
        ),
        "bill": _object(
            {
                **common,
                **method,
                "provenance": _object(_each("version case case_sha256 profiles_sha256", _TEXT)),
                **_each("party kind start end", _TEXT),
                "amount": _NUMBER_OR_NULL,
                "loss_mwh": _NUMBER,
                "explanation": _map(_TEXT),
                "holdings": _rows("name kind", ""),
                "months": _rows("month", "loss_mwh", _LINES),
                "intervals": _rows("time month", "hours loss_mw", f"price {_LINES}"),
                "failed_intervals": _list(_TEXT),
            },
            {"revision": _NUMBER, "adjustments": _rows("month", "amount")},
            about="One party's statement. An amount below zero is owed to the party.",
        ),
        "verification": _object(
            {
                "schema": common["schema"],
                "folder": _TEXT,
                "verified": _FLAG,
                "checks": _rows("check scope", ""),
                "recomputed_intervals": _NUMBER,
                "findings": _rows("file problem", ""),
                "notes": _list(_TEXT),
            },
            about="What `verify` checked, and what differs.",
        ),
    }
    provenance = _object(
        {
            **_each("version case case_sha256 buses slack_sharing schedule", _TEXT),
            **_each("spec spec_sha256", _TEXT_OR_NULL),
            "slack": _list(_TEXT),
            "reactive_limits": _FLAG,
        },
        _each("currency issuer", _TEXT),
    )
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "lossalloc result",
        "anyOf": [_defined(name) for name in kinds],
        "definitions": kinds | {"provenance": provenance, "compensation": _compensation()},
    }
