"""How the files of a CGMES model may be packed and written, and what is refused."""

import random
import subprocess
import sys

import pytest

import lossalloc
from lossalloc.errors import InputError
from lossalloc.inputs import files
from lossalloc.inputs.cases import cgmes
from lossalloc.inputs.cases.cgmes import documents, rdf
from tests.cases.cgmes_models import feeder, feeder_loss, zipped

FILES = feeder().files()


def run(path):
    return lossalloc.run(path, method="pro-rata")


def each(old, new):
    return {name: text.replace(old, new) for name, text in FILES.items()}


def shuffled(text):
    lines = text.splitlines()
    return "\n".join([*lines[:3], *random.Random(1).sample(lines[3:-1], len(lines) - 4), lines[-1]])


FORMS = {
    "nested": {f"../{name}.zip": zipped({name: text}) for name, text in FILES.items()},
    "version 2": each("CIM100#", "2013/CIM-schema-cim16#"),
    "uuids": each('="#_', '="urn:uuid:'),
    "no definitions": each('rdf:ID="', 'rdf:about="#'),
    "no profile names": each("Model.profile", "Model.description"),
    "any order": {name: shuffled(text) for name, text in FILES.items()},
    "twice": FILES | {f"copy/{name}": text for name, text in FILES.items()},
    "UTF-16": {name: text.encode("utf-16") for name, text in FILES.items()},
    "mark and blank line": {name: "\ufeff\r\n" + text for name, text in FILES.items()},
    "with other files": FILES | {"a.xml": "<report><a/></report>", "._EQ.xml": "\0", "read.me": "Hello"},
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_model(saved, form):
    assert run(saved("model.zip", zipped(FORMS[form]))).total_loss_mw == pytest.approx(feeder_loss())


def test_a_folder_with_files_and_zip_files(saved, tmp_path):
    saved("EQ.xml", FILES["EQ.xml"])
    (tmp_path / "hour 1").mkdir()
    saved("hour 1/rest.ZIP", zipped({"SSH.xml": FILES["SSH.xml"], "TP.xml": FILES["TP.xml"]}))
    assert run(tmp_path).total_loss_mw == pytest.approx(feeder_loss())
    saved("EQ.xml", FILES["EQ.xml"].replace(".r>5<", ".r>4<"))
    assert run(tmp_path).total_loss_mw == pytest.approx(feeder_loss(ohm=4 + 25j))


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-2"])
def test_names_in_the_declared_encoding(encoding):
    files = {
        n: t.replace("UTF-8", encoding).encode(encoding) for n, t in each("name>B<", "name>Śląsk<").items()
    }
    assert list(cgmes.read(zipped(files), "model.zip")[0].buses.name) == ["A", "Śląsk"]


def test_a_later_hypothesis_supersedes_an_earlier_one(saved):
    later = FILES["SSH.xml"].replace(">150<", ">100<").replace("uuid:SSH", "uuid:later")
    with pytest.raises(InputError, match=r"EnergyConsumer D: later\.xml gives p a second value"):
        run(saved("both.zip", zipped(FILES | {"later.xml": later})))
    later = later.replace(
        "</md:FullModel>", '<md:Model.Supersedes rdf:resource="urn:uuid:SSH"/></md:FullModel>'
    )
    result = run(saved("model.zip", zipped(FILES | {"later.xml": later})))
    assert result.total_loss_mw == pytest.approx(feeder_loss(100 + 50j))
    assert any("supersedes it: SSH.xml" in note for note in result.notes)


def test_a_model_opens_without_its_boundary_set(saved):
    model = feeder().node("X", 225, "BD").equipment("ACLineSegment", "tie", "B", "X", r=0, x=0)
    files = model.load("abroad", "X", 30, kind="EquivalentInjection").files()
    del files["BD.xml"]
    result = run(saved("model.zip", zipped(files)))
    assert result.total_loss_mw == pytest.approx(feeder_loss(180 + 50j))
    assert any("No file defines the node X" in note for note in result.notes)


def without(name):
    return {other: text for other, text in FILES.items() if other != name}


REFUSED = {
    "no CGMES profile EQ": without("EQ.xml"),
    "no CGMES profile SSH": without("SSH.xml"),
    "no CGMES profile TP": without("TP.xml"),
    r"TP \(topology\) for NEIGHBOUR": feeder().load("E", "B", 5, profile="NEIGHBOUR").files()
    | {"TP.xml": FILES["TP.xml"]},
    "nested more than 3": {"a.zip": zipped({"b.zip": zipped({"c.zip": zipped(FILES)})})},
    "a.zip: not an xlsx or zip": FILES | {"a.zip": "text"},
    "EQ.xml: cannot be read as XML: .* line": FILES | {"EQ.xml": FILES["EQ.xml"][:-40]},
    "declares a document type": each("<rdf:RDF", '<!DOCTYPE a [<!ENTITY five "5">]><rdf:RDF'),
    "deeper than the limit of 32": each("</rdf:RDF>", "<a>" * 32 + "<b/>" + "</a>" * 32 + "</rdf:RDF>"),
    "holds changes to a model": each("md:FullModel", "md:DifferenceModel"),
    "ACLineSegment L: r is '5,1'": each(".r>5<", ".r>5,1<"),
    "ACLineSegment L: x is missing": each("Segment.x>", "Segment.x0>"),
    "controlEnabled is 'on'": each("controlEnabled>true", "controlEnabled>on"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(saved, message):
    with pytest.raises(InputError, match=message):
        run(saved("model.zip", zipped(REFUSED[message])))


def test_nested_zip_files_share_the_limits_on_ratio_and_members(saved, monkeypatch):
    monkeypatch.setattr(files, "HARMLESS_ARCHIVE_BYTES", 2**20)
    padding = {f"{number}.zip": zipped({"a.xml": " " * 900_000}) for number in range(4)}
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        run(saved("model.zip", zipped(FILES | padding)))
    monkeypatch.setattr(documents, "MOST_ARCHIVE_MEMBERS", 2 * len(FILES))
    with pytest.raises(InputError, match="more files than the limit"):
        run(saved("model.zip", zipped({"a.zip": zipped(FILES), "b.zip": zipped(FILES)})))


def test_the_limit_on_tags_is_one_objects(saved, monkeypatch):
    monkeypatch.setattr(rdf, "MOST_TAGS_IN_OBJECT", 20_000)
    tags = "<b/>" * 40_000
    assert run(saved("model.zip", zipped(each("</rdf:RDF>", f"{tags}</rdf:RDF>"))))
    with pytest.raises(InputError, match="more tags than the limit"):
        run(saved("model.zip", zipped(each("</rdf:RDF>", f"<a>{tags}</a></rdf:RDF>"))))


def test_the_size_limit_counts_all_levels_and_folders(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "MAX_UNPACKED_BYTES", len(FILES["EQ.xml"]) + 100)
    path = saved("model.zip", zipped({f"{name}.zip": zipped({name: text}) for name, text in FILES.items()}))
    for source in (path, tmp_path):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            run(source)


def test_reading_needs_neither_pandapower_nor_lxml(saved):
    script = (
        "import sys; from lossalloc.inputs.cases import cgmes; "
        "cgmes.read(open(sys.argv[1], 'rb').read(), 'model'); "
        "sys.exit(bool({'pandapower', 'lxml'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script, saved("model.zip", zipped(FILES))], check=True)
