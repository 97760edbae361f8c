"""Rules that span several values.

They read the content as typed, not the model, so that they are reported together with faulty values.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from lossalloc.errors import did_you_mean
from lossalloc.inputs.spec.places import KeyPath, Problems
from lossalloc.inputs.spec.values import method_name
from lossalloc.inputs.tables.cells import as_number, as_text, quote

MethodCheck = Callable[[str], str | None]
OptionCheck = Callable[[str, str], str | None]


def name_transactions(content: dict[str, Any]) -> None:
    for path, transaction in _entries(content, "transactions"):
        transaction.setdefault("id", f"T{int(path[1]) + 1}")


def contract_id(seller: str, buyer: str) -> str:
    return f"{seller}-{buyer}"


def check_method_and_options(
    content: dict[str, Any],
    problems: Problems,
    check_method: MethodCheck | None,
    check_option: OptionCheck | None,
) -> None:
    method = _text(content.get("method"))
    if check_method and method and (sentence := check_method(method_name(method))):
        problems.add(("method",), sentence)
    for name, value in _pairs(content, "options"):
        if check_option and _text(value) and (sentence := check_option(name, _text(value))):
            problems.add(("options", name), sentence)


def check_rules(content: dict[str, Any], problems: Problems) -> None:
    for path, transaction in _entries(content, "transactions"):
        _check_transaction(transaction, path, problems)
    for key in ("limits", "branch_costs"):
        for path, entry in _entries(content, key):
            _check_branch(entry, path, problems)
    for path, limit in _entries(content, "limits"):
        if ("max_mw" in limit) == ("headroom_mw" in limit):
            problems.add(path, "a limit needs exactly one of max_mw and headroom_mw.")
    for path, cost in _entries(content, "pool_costs"):
        least, most = _number(cost.get("min_mw", 0)), _number(cost.get("max_mw"))
        if least is not None and most is not None and least > most:
            problems.add(path, f"min_mw ({least:g}) is above max_mw ({most:g}).")
    contracts = _check_matrix(content.get("contract_matrix"), problems)
    _check_unique([*_ids(content, "transactions"), *contracts], "the transaction id", problems)
    _check_unique(_ids(content, "bids"), "the bid id", problems)
    _check_one_group(_members(content, "zones"), "bus {} is already in zone {}", problems)
    owned = [
        (f"transaction.{_text(transaction['id'])}", _text(transaction["owner"]), (*path, "owner"))
        for path, transaction in _entries(content, "transactions")
        if "owner" in transaction
    ]
    _check_one_group([*owned, *_members(content, "owners")], "{} already has the owner {}", problems)


def _check_transaction(transaction: dict[str, Any], path: KeyPath, problems: Problems) -> None:
    name = _text(transaction["id"])
    if name.lower() == "pool":
        problems.add((*path, "id"), "the id 'pool' is kept for what no transaction explains. Choose another.")
    missing = [key for key in ("mw", "sellers", "buyers") if key not in transaction]
    if missing and not (len(missing) == 3 and "loss_mw" in transaction and "mvar" not in transaction):
        problems.add(
            path,
            f"transaction {quote(name)} lacks {', '.join(missing)}. "
            "Give mw, sellers and buyers, or loss_mw alone.",
        )


def _check_branch(entry: dict[str, Any], path: KeyPath, problems: Problems) -> None:
    if [key for key in ("from", "to", "branch") if key in entry] not in (["from", "to"], ["branch"]):
        problems.add(path, "name the branch either by from and to, or by branch.")
    elif (bus := _text(entry.get("from"))) and bus == _text(entry["to"]):
        problems.add(path, f"from and to are both {quote(bus)}. Name the two ends of a branch.")


def _check_matrix(matrix: Any, problems: Problems) -> list[tuple[str, KeyPath]]:
    """Check the contract matrix's shape and suppliers, and give the ids of its contracts."""
    if not isinstance(matrix, dict) or "buses" not in matrix:
        return []
    top = "contract_matrix"
    buses = [_text(bus) for bus in _listed(matrix["buses"])]
    _check_unique(((bus, (top, "buses", i)) for i, bus in enumerate(buses)), "the bus", problems)
    contracts: list[tuple[str, KeyPath]] = []
    if isinstance(rows := matrix.get("mw"), list):
        if len(rows) != len(buses):
            problems.add((top, "mw"), f"mw needs a row for each of the {len(buses)} buses, not {len(rows)}.")
        for i, (seller, row) in enumerate(zip(buses, rows, strict=False)):
            if isinstance(row, list) and len(row) != len(buses):
                problems.add(
                    (top, "mw", i),
                    f"the row has {len(row)} values for {len(buses)} buses. Write decimals with a point.",
                )
            elif isinstance(row, list) and len(set(buses)) == len(buses):
                sold = (buyer for buyer, mw in zip(buses, row, strict=True) if _number(mw))
                contracts += [(contract_id(seller, buyer), (top, "mw", i)) for buyer in sold]
    supplied: list[tuple[str, KeyPath]] = []
    known = set(buses)
    for path, supplier in _entries(matrix, "loss_suppliers"):
        ends = [_text(supplier.get(end)) for end in ("seller", "buyer")]
        supplied.append((contract_id(*ends), (top, *path)))
        for bus in ends:
            if bus and bus not in known:
                hint = did_you_mean(bus, buses[:100])
                problems.add((top, *path), f"bus {quote(bus)} is not among the matrix's buses.{hint}")
    _check_unique(supplied, "the loss supplier of", problems)
    return contracts


def _check_unique(names: Iterable[tuple[str, KeyPath]], what: str, problems: Problems) -> None:
    seen: dict[str, KeyPath] = {}
    for name, path in names:
        if name and seen.setdefault(name, path) is not path:
            first = problems.places.locate(seen[name])[2]
            problems.add(path, f"{what} {quote(name)} is a duplicate of the one at {first}. Change one.")


def _check_one_group(members: Iterable[tuple[str, str, KeyPath]], fault: str, problems: Problems) -> None:
    groups: dict[str, str] = {}
    for member, group, path in members:
        if member and groups.setdefault(member, group) != group:
            problems.add(path, fault.format(quote(member), quote(groups[member])) + ". Keep one.")


def _ids(content: dict[str, Any], key: str) -> Iterator[tuple[str, KeyPath]]:
    return ((_text(entry.get("id")), (*path, "id")) for path, entry in _entries(content, key))


def _members(content: dict[str, Any], key: str) -> Iterator[tuple[str, str, KeyPath]]:
    for group, members in _pairs(content, key):
        yield from ((_text(member), group, (key, group, i)) for i, member in enumerate(_listed(members)))


# Whatever has the wrong type is passed over below: the model reports it.


def _entries(content: dict[str, Any], key: str) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    if isinstance(entries := content.get(key), list):
        yield from (((key, i), entry) for i, entry in enumerate(entries) if isinstance(entry, dict))


def _pairs(content: dict[str, Any], key: str) -> Iterable[tuple[str, Any]]:
    return content[key].items() if isinstance(content.get(key), dict) else ()


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: object) -> str:
    try:
        return as_text(value)
    except ValueError:
        return ""


def _number(value: object) -> float | None:
    try:
        return as_number(value, ".")
    except ValueError:
        return None
