"""A spec past its limit is told by its punctuation, before it is parsed."""

import json

import pytest
import yaml

from lossalloc.errors import InputError
from lossalloc.inputs.spec import document, load_spec

BIDS = [{"id": f"A, B: [{n}]", "bus": n, "price": 2, "max_mw": 3} for n in range(100)]
VALUES = 3 + 9 * len(BIDS)
WRITINGS = {
    "blocks": yaml.dump({"bids": BIDS}),
    "braces": "# a, b, c: d\n" * 50 + yaml.dump({"bids": BIDS}, default_flow_style=None),
    "json": json.dumps({"bids": BIDS}, separators=(",", ":")),
    "indented json": json.dumps({"bids": BIDS}, indent=2),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_the_count_is_near_and_never_too_high(tmp_path, monkeypatch, writing):
    (tmp_path / "spec.yaml").write_text(WRITINGS[writing])
    monkeypatch.setattr(document, "MOST_VALUES", VALUES)
    assert len(load_spec(tmp_path / "spec.yaml").bids) == len(BIDS)
    monkeypatch.setattr(document, "MOST_VALUES", VALUES - 5)
    with pytest.raises(InputError, match="line 1: the spec holds more than the limit"):
        load_spec(tmp_path / "spec.yaml")
