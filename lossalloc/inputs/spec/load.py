"""From a file or a mapping to a checked Spec."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, decode_text, read_bytes
from lossalloc.inputs.spec.document import read_mapping, read_yaml
from lossalloc.inputs.spec.keys import tidy_keys
from lossalloc.inputs.spec.model import Spec, Transaction
from lossalloc.inputs.spec.named_tables import read_named_tables
from lossalloc.inputs.spec.places import Places, Problems
from lossalloc.inputs.spec.rules import (
    MethodCheck,
    OptionCheck,
    check_method_and_options,
    check_rules,
    contract_id,
    name_transactions,
)
from lossalloc.inputs.spec.values import VERSION, Notation
from lossalloc.inputs.tables.cells import Unreadable, fold, quote

MOST_SPEC_BYTES = 128 * MEGABYTE

_EXPECTED_KEYS = "expected keys with values, as in {key: value}, with a space after each colon."
_WRONG_SHAPE = {
    "list_type": "expected a list: [a, b], or one entry a line, each after '- '.",
    "dict_type": _EXPECTED_KEYS,
    "model_type": _EXPECTED_KEYS,
    "missing": "this key is missing. Add it.",
}


def load_spec(
    source: str | os.PathLike[str] | Mapping[str, Any] | None,
    *,
    check_method: MethodCheck | None = None,
    check_option: OptionCheck | None = None,
) -> Spec:
    """Read a spec, or raise one InputError with all of its problems in the order of their lines.

    `check_method(name)` and `check_option(name, text)` return a sentence about a fault, or None.
    Method names reach them in lower case with hyphens, option names in lower case with underscores.
    """
    if source is None:
        return Spec()
    if isinstance(source, Mapping):
        problems, folder = Problems(Places()), Path()
        content = read_mapping(source, problems)
        data = json.dumps(content, default=str).encode()
    elif isinstance(source, str | os.PathLike):
        problems, folder = Problems(Places(Path(source).name)), Path(source).parent
        data = read_bytes(source, MOST_SPEC_BYTES)
        content = read_yaml(decode_text(data, problems.places.name, strict=True), problems)
    else:
        raise InputError(f"A spec is a file's path or a dict, not {type(source).__name__}.")

    content = {} if content is None else content
    _check_kind_and_version(content, problems)
    content = tidy_keys(content, problems)
    table_hashes = read_named_tables(content, folder, problems)
    if isinstance(factors := content.get("loss_factors"), dict):
        problems.places.factor_names = list(factors)
    name_transactions(content)
    check_method_and_options(content, problems, check_method, check_option)
    check_rules(content, problems)
    spec = _validate(content, problems, Notation())
    if spec is None or problems:
        raise problems.error()
    _add_contracts(spec, problems.places)
    spec._folder, spec._places = folder, problems.places
    spec._sha256 = hashlib.sha256(data + b"".join(table_hashes)).hexdigest()
    return spec


def _check_kind_and_version(content: Any, problems: Problems) -> None:
    """Stop early where the file is no spec of ours: faults of single keys would only mislead."""
    if not isinstance(content, dict):
        problems.add((), "a spec is YAML with keys such as 'transactions:', and a space after each colon.")
        raise problems.error()
    for key, value in content.items():
        if fold(key) == "version" and value is not None and str(value) not in (f"{VERSION}", f"{VERSION}.0"):
            problems.add(
                (key,),
                f"this lossalloc reads specs of version {VERSION} only. "
                f"For version {quote(value) if not isinstance(value, dict | list) else '?'}, upgrade it.",
            )
            raise problems.error()


def _validate(content: dict[str, Any], problems: Problems, notation: Notation) -> Spec | None:
    spec = None
    try:
        spec = Spec.model_validate(content, context=notation)
    except ValidationError as error:
        for fault in error.errors(include_url=False):
            if isinstance(fault["input"], Unreadable):
                sentence = fault["input"].reason
            else:
                sentence = _WRONG_SHAPE.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
            problems.add_about(fault["loc"], sentence)
    if notation.has_decimal_comma and notation.has_doubtful_point:
        return _validate(content, problems, Notation(trust_points=False))
    return spec


def _add_contracts(spec: Spec, places: Places) -> None:
    if (matrix := spec.contract_matrix) is None:
        return
    suppliers = {(entry.seller, entry.buyer): i for i, entry in enumerate(matrix.loss_suppliers)}
    for row, seller in enumerate(matrix.buses):
        for buyer, mw in zip(matrix.buses, matrix.mw[row], strict=True):
            if mw:
                entry = suppliers.get((seller, buyer))
                supplier = None if entry is None else matrix.loss_suppliers[entry].bus
                places.contracts[len(spec.transactions)] = row, entry
                contract = {"mw": mw, "sellers": seller, "buyers": buyer, "loss_supplier": supplier}
                contract["id"] = contract_id(seller, buyer)
                spec.transactions.append(Transaction.model_validate(contract))
