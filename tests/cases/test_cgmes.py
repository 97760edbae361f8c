"""CGMES models."""

import io
import re
import zipfile

import powerio
import pytest

from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case
from tests.cases.references import MATPOWER_DATA, loss_of


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def profiles():
    model = powerio.emit(powerio.parse(MATPOWER_DATA / "case39.m"), "cgmes")
    return {part.name.rpartition("_")[2]: part.text for part in model.artifacts}


def as_version_2(text):
    text = text.replace("http://iec.ch/TC57/CIM100#", "http://iec.ch/TC57/2013/CIM-schema-cim16#")
    text = text.replace("ns/CIM/CoreEquipment-EU/3.0", "EquipmentCore/3/1")
    return re.sub(r".*Equipment\.inService.*\n", "", text)


@pytest.mark.parametrize("rewrite", [str, as_version_2])
def test_cgmes_in_nested_archives(saved, profiles, rewrite):
    inner = {f"../{name}.zip": zipped({name: rewrite(text)}) for name, text in profiles.items()}
    assert loss_of(saved("model.zip", zipped(inner))) == pytest.approx(43.641126, abs=1e-5)


def test_cgmes_equipment_out_of_service(saved, profiles):
    hypothesis = profiles["SSH.xml"]
    for kind in ("ACLineSegment", "PowerTransformer"):
        hypothesis = re.sub(rf"(<cim:{kind} .*\n.*inService>)true", r"\1false", hypothesis, count=1)
    net = load_case(saved("model.zip", zipped(profiles | {"SSH.xml": hypothesis}))).net
    assert [(~net[table].in_service).sum() for table in ("line", "trafo")] == [1, 1]


def test_cgmes_refusals(saved, profiles):
    unknown_loads = {
        name: text.replace("cim:EnergyConsumer ", "cim:EquivalentShunt ") for name, text in profiles.items()
    }
    unknown_loads = {
        name: text.replace("/cim:EnergyConsumer>", "/cim:EquivalentShunt>")
        for name, text in unknown_loads.items()
    }
    for files, message in [
        ({"EQ.xml": profiles["EQ.xml"]}, "no CGMES profile SSH"),
        (unknown_loads, "cannot convert EquivalentShunt"),
        ({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped(profiles)})})}, "nested more than 3"),
    ]:
        with pytest.raises(InputError, match=message):
            load_case(saved("model.zip", zipped(files)))
