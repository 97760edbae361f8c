"""Names that mean something to one format or another, and the means to read each format back."""

import os
import shutil
from dataclasses import dataclass, field
from html.parser import HTMLParser

import pandapower as pp
import pytest

from lossalloc.report.document import Column, Document, Table
from tests.support.nets import add_line

# As it is typed, and as a reader must see it.
NAMES = {
    **{
        name: name
        for name in [
            "<b>N</b> &amp; \"S\" 'W'",
            "</td></svg><i x='1'>",
            "=1+1",
            "@home",
            "-5",
            "007",
            "1e3",
            "$x^2$ 50% #1",
            r"a|b\|c\ {~}",
            "*a* _b_ `c`",
            "[a](b) ![c]",
            "{{ 7*7 }}",
            "<r>&</r>",
            "_x0041_",
            "Zürich 北京 Київ",
            "W" * 70,
        ]
    },
    "red\x1b[31m\x07\x9b": r"red\x1b[31m\x07\x9b",
    "two\r\nlines\t\u202e!": r"two\r\nlines\t\u202e!",
}


def awkward_case():
    net = pp.create_empty_network(name="<u>grid</u> & $5 \x1b[2J")
    names = list(NAMES)
    buses = pp.create_buses(net, len(names), 110, name=names, zone=[names[n % 4] for n in range(len(names))])
    for start, end, name in zip(buses, [*buses[1:], buses[0]], names, strict=True):
        add_line(net, start, end, 5, name=name)
    pp.create_ext_grid(net, buses[0], 1.03)
    pp.create_sgen(net, buses[9], 30)
    pp.create_loads(net, buses[1:], 5, 1)
    return net


def awkward_spec():
    names = list(NAMES)
    return {
        "method": "given",
        "transactions": [{"id": name, "loss_mw": 0.01 * (n + 1)} for n, name in enumerate(names)],
        "bids": [{"bus": name, "price": 20 + n, "max_mw": 0.2} for n, name in enumerate(names[-12:])],
    }


def document_of(name):
    """The name in every place where a document holds text."""
    table = Table(
        "only", name, [Column(name, name), Column("mw", "MW", 1)], [[name, -1.5]], [[name, 2]], caption=name
    )
    return Document(name, [(name, name)], [table], "only", [name])


def tool(name):
    if path := shutil.which(name):
        return path
    assert not os.environ.get("LOSSALLOC_ALL_TOOLS"), f"LOSSALLOC_ALL_TOOLS is set, but {name} is missing"
    pytest.skip(f"{name} is not installed")


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    @property
    def text(self):
        return "".join(child if isinstance(child, str) else child.text for child in self.children)

    def all(self, *tags):
        for child in self.children:
            if isinstance(child, Element):
                if not tags or child.tag in tags:
                    yield child
                yield from child.all(*tags)

    def by_id(self, name):
        (found,) = (element for element in self.all() if element.attributes.get("id") == name)
        return found

    def texts(self, *tags):
        return [element.text for element in self.all(*tags)]

    def rows(self):
        return [cells for row in self.all("tr") if (cells := row.texts("td"))]


class _Tree(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("", {})]

    def handle_starttag(self, tag, attributes):
        self.handle_startendtag(tag, attributes)
        if tag not in ("meta", "link", "br"):
            self.open.append(self.open[-1].children[-1])

    def handle_startendtag(self, tag, attributes):
        self.open[-1].children.append(Element(tag, dict(attributes)))

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parsed(markup):
    tree = _Tree()
    tree.feed(markup)
    tree.close()
    (root,) = tree.open
    return root
