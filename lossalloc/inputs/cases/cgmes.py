"""Read a zip file of CGMES profiles (2.4.15 or 3.0) through pandapower's converter."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
from pandapower.converter.cim.cim_classes import CimParser

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.cases.matpower_net import UNLIMITED_MVA
from lossalloc.inputs.files import MEGABYTE, check_archive

MAX_ZIP_DEPTH = 3  # a model's zip often holds one zip for each profile
MAX_UNPACKED_BYTES = 2048 * MEGABYTE
VERSION_3_NAMESPACE = b"http://iec.ch/TC57/CIM100#"
NEEDED_PROFILES = {"eq": "EQ (equipment)", "ssh": "SSH (steady-state hypothesis)"}
# The converter skips equipment that it does not know or cannot connect. These kinds must not go missing.
POWER_EQUIPMENT = (
    "ACLineSegment PowerTransformer SeriesCompensator EquivalentBranch EquivalentInjection EquivalentShunt "
    "EnergyConsumer ConformLoad NonConformLoad StationSupply EnergySource SynchronousMachine "
    "AsynchronousMachine PowerElectronicsConnection ExternalNetworkInjection LinearShuntCompensator "
    "NonlinearShuntCompensator StaticVarCompensator DCLineSegment Breaker Disconnector LoadBreakSwitch "
    "Switch Jumper Fuse DisconnectingCircuitBreaker"
)


def read(data: bytes, name: str) -> tuple[Any, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        paths, version = [], "2.4.15"
        for number, document in enumerate(_documents(data, name)):
            # Our own file names, so that none of the archive's can point outside the folder.
            paths.append(Path(folder, f"{number}.xml"))
            paths[-1].write_bytes(document)
            if VERSION_3_NAMESPACE in document[:4096]:
                version = "3.0"
        parser = CimParser(cgmes_version=version, ignore_errors=False)
        parser.parse_files([str(path) for path in paths])
    if missing := [title for key, title in NEEDED_PROFILES.items() if key not in parser.get_file_names()]:
        raise InputError(f"{name}: no CGMES profile {' or '.join(missing)}. Pack all profiles in one zip.")
    stopped = _out_of_service(parser.cim["ssh"])
    expected = _equipment_names(parser.cim["eq"]).drop(list(stopped), errors="ignore")
    parser.prepare_cim_net().set_cim_data_types()
    _disconnect(parser.cim, stopped)
    # The rated power is optional, as the impedance is in ohms, but the converter divides by it.
    ends = parser.cim["eq"]["PowerTransformerEnd"]
    ends["ratedS"] = ends["ratedS"].where(ends["ratedS"] > 0, UNLIMITED_MVA)
    net = from_cim_dict(parser, cim_version=version, ignore_errors=False, create_tap_controller=False)
    del net["report_container"]

    converted = [table["origin_id"] for table in net.values() if "origin_id" in getattr(table, "columns", ())]
    if len(lost := expected[~expected.index.isin(pd.concat(converted))]):
        raise InputError(
            f"{name}: cannot convert {name_some(lost)}. Add the boundary profiles if they are missing; "
            "otherwise replace this equipment, or take it out of service."
        )
    capacitive = net.trafo["name"][net.trafo["origin_id"].isin(ends["PowerTransformer"][ends["b"] > 0])]
    if capacitive.empty:
        return net, []
    return net, [f"A transformer's positive b is read as inductive ({name_some(map(str, capacitive))})."]


def _documents(data: bytes, name: str) -> Iterator[bytes]:
    """The XML files of an archive and of the archives in it, in a fixed order."""
    pending, unpacked = [(data, 1)], 0
    while pending:
        packed, depth = pending.pop(0)
        if depth > MAX_ZIP_DEPTH:
            raise InputError(f"{name}: zip files are nested more than {MAX_ZIP_DEPTH} deep. Pack them flat.")
        check_archive(packed, name)
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                suffix = Path(member.filename).suffix.lower()
                if suffix not in (".xml", ".rdf", ".zip") or member.filename.startswith("__MACOSX/"):
                    continue
                unpacked += member.file_size
                if unpacked > MAX_UNPACKED_BYTES:
                    limit = MAX_UNPACKED_BYTES // MEGABYTE
                    raise InputError(f"{name}: unpacks to more than the limit of {limit:,} MB.")
                if suffix == ".zip":
                    pending.append((archive.read(member), depth + 1))
                else:
                    yield archive.read(member)


def _out_of_service(hypothesis: dict[str, pd.DataFrame]) -> set[str]:
    return {
        identifier
        for table in hypothesis.values()
        if "inService" in table
        for identifier in table["rdfId"][table["inService"].astype(str).str.strip().str.lower() == "false"]
    }


def _equipment_names(equipment: dict[str, pd.DataFrame]) -> pd.Series:
    names = {
        identifier: f"{kind} {label}"
        for kind in POWER_EQUIPMENT.split()
        if len(table := equipment.get(kind, pd.DataFrame()))
        for identifier, label in zip(table["rdfId"], table.get("name", table["rdfId"]), strict=True)
    }
    return pd.Series(names, dtype=object)


def _disconnect(cim: dict[str, dict[str, pd.DataFrame]], stopped: set[str]) -> None:
    """Put version 3's `inService` on the terminals: the converter misses it on lines and transformers."""
    terminals, states = cim["eq"]["Terminal"], cim["ssh"]["Terminal"]
    opened = terminals["rdfId"][terminals["ConductingEquipment"].isin(stopped)]
    states.loc[states["rdfId"].isin(opened), "connected"] = False
    for kind in ("ACLineSegment", "DCLineSegment"):
        cim["eq"][kind] = cim["eq"][kind].assign(inService=~cim["eq"][kind]["rdfId"].isin(stopped))
