"""Parse the profiles of a model, in the flat RDF/XML of IEC 61970-552, and merge them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from xml.etree import ElementTree

from lossalloc.errors import InputError
from lossalloc.inputs.cases.cgmes.documents import Document
from lossalloc.inputs.cases.cgmes.model import Model, Resource, key_of
from lossalloc.inputs.files import detect_encoding

RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
ID, ABOUT, RESOURCE = RDF + "ID", RDF + "about", RDF + "resource"
CHUNK_BYTES = 2**16
MOST_LEVELS = 32  # CGMES has five at most
MOST_TAGS_IN_OBJECT = 1_000_000  # the largest object is an island, which lists its nodes
# A word of the profile's address, and its short name. Profiles are merged in this order.
PROFILES = {
    "EquipmentCore": "EQ",
    "CoreEquipment": "EQ",
    "EquipmentBoundary": "EQ_BD",
    "TopologyBoundary": "TP_BD",
    "Equipment": "EQ",
    "Topology": "TP",
    "SteadyStateHypothesis": "SSH",
    "StateVariables": "SV",
    "GeographicalLocation": "GL",
    "DiagramLayout": "unused",
    "Dynamics": "unused",
}
ORDER = ("EQ", "EQ_BD", "TP", "TP_BD", "SSH", "SV", "GL", "other")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


@dataclass(frozen=True)
class Header:
    key: str = ""
    profiles: tuple[str, ...] = ("other",)
    supersedes: tuple[str, ...] = ()


def parse(documents: list[Document], name: str) -> Model:
    model = Model(name)
    headers = [(document, _header(document, model)) for document in documents]
    superseded = {key for _, header in headers for key in header.supersedes if key != header.key}
    needed = []
    for document, header in headers:
        if header.key in superseded:
            model.remark("Left out, as another file of the model supersedes it: {}.", document.name)
        elif ranks := [ORDER.index(profile) for profile in header.profiles if profile in ORDER]:
            needed.append((min(ranks), document))
            model.profiles.update(header.profiles)
    for rank, document in sorted(needed, key=lambda pair: pair[0]):
        for element in _objects(document, name):
            _merge(element, document.name, ORDER[rank], model)
    return model


def _header(document: Document, model: Model) -> Header:
    first = next(_objects(document, model.name), None)
    if first is None:
        model.remark("Left out, as it holds no CGMES objects: {}.", document.name)
        return Header(profiles=())
    if _short(first.tag) == "DifferenceModel":
        raise InputError(
            f"{model.name}, {document.name}: this file holds changes to a model. Export the full model."
        )
    if _short(first.tag) != "FullModel":
        return Header()
    addresses = [part.text or part.get(RESOURCE, "") for part in first if _short(part.tag) == "profile"]
    profiles = [next((short for word, short in PROFILES.items() if word in a), "other") for a in addresses]
    return Header(
        key_of(first.get(ABOUT, "")),
        tuple(profiles or ["other"]),
        tuple(filter(None, (key_of(p.get(RESOURCE, "")) for p in first if _short(p.tag) == "Supersedes"))),
    )


def _merge(element: ElementTree.Element, document: str, profile: str, model: Model) -> None:
    identifier = element.get(ID) or element.get(ABOUT)
    kind = _short(element.tag)
    if not identifier or kind == "FullModel":
        return
    values = {_short(part.tag): (part.text or "").strip() or part.get(RESOURCE, "") for part in element}
    known = model.resources.get(key := key_of(identifier))
    if known is None:
        model.resources[key] = Resource(model, kind, identifier.removeprefix("#"), document, profile, values)
        return
    if element.get(ID) and known.document != document and known.kind != kind:
        known.kind, known.document = kind, document  # an earlier file only referred to it, by a base class
    for attribute, value in values.items():
        if not known.values.get(attribute):
            known.values[attribute] = value
        elif value and not _agree(known.values[attribute], value):
            model.disputes[known, attribute] = document


def _agree(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return key_of(first).lower() == key_of(second).lower()


@lru_cache(maxsize=4096)
def _short(tag: str) -> str:
    return tag.rpartition("}")[2].rpartition(".")[2]


class _TreeWithoutEntities(ElementTree.TreeBuilder):
    """Entities and references to other files can only be declared in a document type, so none is allowed."""

    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        raise ElementTree.ParseError("it declares a document type, which CGMES does not use")


def _objects(document: Document, name: str) -> Iterator[ElementTree.Element]:
    """The children of the root, a few at a time, so that no large tree is ever held."""
    builder = _TreeWithoutEntities()
    holder = builder.start("document", {})
    parser = ElementTree.XMLParser(target=builder)
    open_tags = 0  # since an object was last completed
    try:
        for text in _text(document.data):
            parser.feed(text)
            if len(holder):
                root = holder[0]
                if root.tag != RDF + "RDF":
                    return
                open_tags = text.count("<") + open_tags * (len(root) < 2)
                _check_shape(root, open_tags)
                yield from root[:-1]  # the last may be incomplete
                del root[:-1]
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(
            f"{name}, {document.name}: cannot be read as XML: {error}. Export it again."
        ) from None
    yield from holder[0]


def _check_shape(root: ElementTree.Element, open_tags: int) -> None:
    """An object is held whole, and a few kilobytes of zip file could otherwise fill the memory with one."""
    if open_tags > MOST_TAGS_IN_OBJECT:
        raise ElementTree.ParseError(f"an object has more tags than the limit of {MOST_TAGS_IN_OBJECT:,}")
    level = [root]
    for _ in range(MOST_LEVELS - 1):
        if not (level := [inner for outer in level for inner in outer if len(inner)]):
            return
    raise ElementTree.ParseError(f"it is nested deeper than the limit of {MOST_LEVELS} levels")


def _text(data: bytes) -> Iterator[str]:
    """Editors change a file's encoding and leave its declaration, so that only decides between code pages."""
    encoding = detect_encoding(data)
    if encoding.startswith("cp") and (declared := _DECLARED_ENCODING.match(data)):
        with suppress(LookupError, UnicodeError):
            if data.decode(named := declared[1].decode()).lstrip().startswith("<?xml"):
                encoding = named
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for start in range(0, len(data), CHUNK_BYTES):
        text = decoder.decode(data[start : start + CHUNK_BYTES])
        if start + CHUNK_BYTES >= len(data):
            text = text.rstrip("\x1a\0")
        yield text if start else text.lstrip("\ufeff \t\r\n")
