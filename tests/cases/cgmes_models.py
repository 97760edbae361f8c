"""Small CGMES models, written object by object."""

import cmath
import io
import math
import zipfile

HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#" '
    'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
    'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n'
)
PROFILES = {
    "EQ": "CoreEquipment",
    "NEIGHBOUR": "CoreEquipment",
    "BD": "EquipmentBoundary",
    "TP": "Topology",
    "SSH": "SteadyStateHypothesis",
    "SV": "StateVariables",
}


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def attribute(kind, name, value):
    if name[0].isupper():
        return f'<cim:{kind}.{name} rdf:resource="#_{value}"/>'
    return (
        f"<cim:{kind}.{name}>{str(value).lower() if isinstance(value, bool) else value}</cim:{kind}.{name}>"
    )


class Model:
    """An object's key is its name too. Terminal 1 of the equipment `L` is `L.1`."""

    def __init__(self, node_kind="TopologicalNode"):
        self.node_kind, self.kinds, self.objects = node_kind, {}, {}

    def add(self, kind, key, profile="EQ", **values):
        self.kinds[key] = kind
        self.objects.setdefault(profile, {})[key] = {"name": key} | values
        return self

    def set(self, key, profile="SSH", **values):
        self.objects.setdefault(profile, {}).setdefault(key, {}).update(values)
        return self

    def node(self, key, kv, profile=None):
        self.add("BaseVoltage", f"{kv} kV", nominalVoltage=kv)
        self.add("VoltageLevel", f"{key} level", BaseVoltage=f"{kv} kV")
        profile = profile or ("TP" if self.node_kind == "TopologicalNode" else "EQ")
        return self.add(self.node_kind, key, profile, ConnectivityNodeContainer=f"{key} level")

    def equipment(self, kind, key, *nodes, ssh=None, profile="EQ", **values):
        self.add(kind, key, profile, **values).set(key, **ssh or {})
        for number, node in enumerate(nodes, 1):
            self.add("Terminal", f"{key}.{number}", profile, ConductingEquipment=key, sequenceNumber=number)
            self.set(f"{key}.{number}", "TP", **{self.kinds[node]: node})
        return self

    def machine(self, key, node, kv, p=0, priority=0, regulates=None, kind="SynchronousMachine", **values):
        self.add("RegulatingControl", f"{key} control", mode="voltage", Terminal=regulates or f"{key}.1")
        self.set(f"{key} control", enabled=True, targetValue=kv)
        ssh = {"p": -p, "q": 0, "referencePriority": priority, "controlEnabled": True}
        return self.equipment(kind, key, node, ssh=ssh, RegulatingControl=f"{key} control", **values)

    def load(self, key, node, p, q=0, kind="EnergyConsumer", **values):
        return self.equipment(kind, key, node, ssh={"p": p, "q": q}, **values)

    def transformer(self, key, **ends):
        self.equipment("PowerTransformer", key, *ends)
        for number, values in enumerate(ends.values(), 1):
            self.add("PowerTransformerEnd", f"{key} end {number}", **values)
            self.set(f"{key} end {number}", "EQ", PowerTransformer=key, endNumber=number)
            self.set(f"{key} end {number}", "EQ", Terminal=f"{key}.{number}")
        return self

    def changer(self, kind, end, step, **values):
        steps = {"lowStep": -10, "highStep": 10, "neutralStep": 0}
        return self.add(kind, kind, TransformerEnd=end, **steps, **values).set(kind, step=step)

    def store(self, **voltages_kv):
        for node, voltage in voltages_kv.items():
            angle = math.degrees(cmath.phase(voltage))
            self.add("SvVoltage", f"{node} voltage", "SV", TopologicalNode=node, v=abs(voltage), angle=angle)
        return self

    def files(self):
        return {f"{profile}.xml": self._document(profile) for profile in self.objects}

    def _document(self, profile):
        lines = [
            f'<md:FullModel rdf:about="urn:uuid:{profile}"><md:Model.profile>'
            f"http://iec.ch/TC57/ns/CIM/{PROFILES[profile]}-EU/3.0</md:Model.profile></md:FullModel>"
        ]
        for key, values in self.objects[profile].items():
            kind, identity = self.kinds[key], f'ID="_{key}"' if "name" in values else f'about="#_{key}"'
            body = "".join(attribute(kind, name, value) for name, value in values.items())
            lines.append(f"<cim:{kind} rdf:{identity}>{body}</cim:{kind}>")
        return HEAD + "\n".join(lines) + "\n</rdf:RDF>\n"


def feeder(node_kind="TopologicalNode"):
    """A slack at A, a line of 5 + j25 ohm, and 150 MW + j50 Mvar of load at B."""
    model = Model(node_kind).node("A", 220).node("B", 220).machine("G", "A", 225, priority=1)
    return model.equipment("ACLineSegment", "L", "A", "B", r=5, x=25).load("D", "B", 150, 50)


def far_end_kv(drawn_mva, source_kv=225, ohm=5 + 25j):
    """The voltage behind one impedance, where `drawn_mva` is a number or a function of the kV there."""
    voltage = source_kv
    for _ in range(200):
        drawn = drawn_mva(abs(voltage)) if callable(drawn_mva) else drawn_mva
        voltage = source_kv - ohm * (drawn / voltage).conjugate()
    return voltage


def feeder_loss(drawn_mva=150 + 50j, source_kv=225, ohm=5 + 25j):
    return abs((source_kv - far_end_kv(drawn_mva, source_kv, ohm)) / ohm) ** 2 * ohm.real
