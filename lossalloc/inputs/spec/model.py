"""The keys of a spec. The descriptions are what an editor shows from the JSON Schema."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from lossalloc.inputs.spec.loss_factors import LossFactor, LossFactors, PublishRequest
from lossalloc.inputs.spec.places import Places
from lossalloc.inputs.spec.profile_source import ProfileSource
from lossalloc.inputs.spec.section import Section
from lossalloc.inputs.spec.values import (
    VERSION,
    Compensation,
    Count,
    Method,
    Name,
    Names,
    NotNegative,
    Number,
    Positive,
    Shares,
    Switch,
    SwitchOrWeights,
    keyword,
)


class Transaction(Section):
    """A sale of power from one or more buses to one or more others."""

    id: Name = Field(default_factory=str, description="Its name in the results. Default: T1, T2, ...")
    mw: NotNegative | None = Field(default=None, description="The power sold, in MW.")
    sellers: Shares = Field(default_factory=dict, description="One bus, or shares: {10: 60%, 26: 40%}.")
    buyers: Shares = Field(default_factory=dict, description="One bus, or shares that add up to 1.")
    mvar: Number = Field(default=0.0, description="Reactive demand at the buyers, in Mvar.")
    compensation: Compensation | None = Field(
        default=None, description="Who covers its loss: igo, slack, a bus, or shares of these."
    )
    loss_supplier: Shares | None = Field(
        default=None, description="Who generates its loss. Default: the sellers."
    )
    loss_mw: Number | None = Field(
        default=None, description="For method given: its loss as allocated elsewhere."
    )
    owner: Name | None = Field(default=None, description="The owner under whom it is added up.")


class LossSupplier(Section):
    """The bus that generates the loss of one contract of the matrix."""

    seller: Name = Field(description="The contract's row.")
    buyer: Name = Field(description="The contract's column.")
    bus: Name = Field(description="The bus that generates its loss.")


class ContractMatrix(Section):
    """Contracts as a square matrix. Each cell above 0 becomes the transaction SELLER-BUYER."""

    buses: Names = Field(description="The bus of each row and column.")
    mw: list[list[NotNegative]] = Field(description="A row for each seller, a column for each buyer, in MW.")
    loss_suppliers: list[LossSupplier] = Field(
        default_factory=list, description="For contracts whose loss the seller does not generate."
    )


class Bid(Section):
    """An offer of more generation, or less load, to cover losses."""

    id: Name | None = Field(default=None, description="Its name in the results.")
    bus: Name = Field(description="Where the power is injected.")
    price: Number = Field(description="The price per MWh injected.")
    max_mw: NotNegative = Field(description="The most that may be accepted, in MW.")
    zeta: Positive | None = Field(default=None, description="Overrides the computed multiplier of this bid.")
    owner: Name | None = Field(default=None, description="The owner who is paid for it.")


class BranchEntry(Section):
    from_bus: Name | None = Field(default=None, alias="from", description="The bus at one end.")
    to_bus: Name | None = Field(default=None, alias="to", description="The bus at the other end.")
    branch: Name | None = Field(default=None, description="One branch by name, instead of from and to.")


class Limit(BranchEntry):
    """A limit on a flow, in place of the case's rating of that branch."""

    max_mw: Positive | None = Field(default=None, description="A rating for both directions, in MW.")
    headroom_mw: NotNegative | None = Field(
        default=None, description="How much the flow from -> to may still grow."
    )


class BranchCost(BranchEntry):
    """The cost of a branch, to be shared among its users."""

    cost: NotNegative = Field(description="The cost to share.")


class PoolCost(Section):
    """The cost a*P + b*P^2/2 of generating P MW at a bus."""

    bus: Name = Field(description="The generator's bus.")
    a: Number = Field(description="The marginal cost at 0 MW.")
    b: NotNegative = Field(default=0.0, description="The rise of the marginal cost per MW.")
    min_mw: Number = Field(default=0.0, description="The least output, in MW.")
    max_mw: Number | None = Field(default=None, description="The greatest output, in MW.")


class PowerFlow(Section):
    """Settings of the AC power flow."""

    reactive_limits: Switch = Field(
        default=False, description="Hold generators within their reactive limits."
    )
    distributed_slack: SwitchOrWeights = Field(
        default=False, description="Share the slack's work: true, or a weight for each bus."
    )
    slack: Name | None = Field(default=None, description="The slack bus, instead of the case's.")
    start: Annotated[Literal["auto", "dc", "flat", "case"], keyword("auto", "dc", "flat", "case")] = Field(
        default="auto", description="The starting point of the iteration."
    )
    tolerance_mva: Positive = Field(default=1e-8, description="The largest mismatch accepted, in MVA.")
    max_iterations: Count = Field(default=30, description="Newton steps before a start is given up.")


class Spec(Section):
    """What lossalloc allocates, to whom, and how the loss is bought back. Every key is optional."""

    version: Count = Field(default=VERSION, description="The version of this format.")
    method: Method | None = Field(default=None, description="The allocation method; see `lossalloc list`.")
    options: dict[str, Name] = Field(default_factory=dict, description="Options of the methods.")
    schedule: Annotated[Literal["included", "added"], keyword("included", "added")] = Field(
        default="included",
        description="Whether the case's dispatch includes the transactions or they are added.",
    )
    buses: Annotated[Literal["name", "index"], keyword("name", "index")] | None = Field(
        default=None, description="Whether buses go by their names or by their index."
    )
    price: Number | None = Field(default=None, description="The price per MWh of loss.")
    currency: Name | None = Field(default=None, description="What reports call the money, such as EUR.")
    issuer: Name | None = Field(default=None, description="Who issues the reports.")
    transactions: list[Transaction] = Field(default_factory=list, description="Bilateral sales.")
    contract_matrix: ContractMatrix | None = Field(
        default=None, description="Further transactions, as a matrix."
    )
    bids: list[Bid] = Field(default_factory=list, description="Offers to cover losses.")
    limits: list[Limit] = Field(default_factory=list, description="Limits on flows.")
    zetas: dict[str, Positive] = Field(default_factory=dict, description="Overrides of zeta, by bus.")
    power_flow: PowerFlow = Field(default_factory=PowerFlow, description="How the AC power flow is solved.")
    zones: dict[str, Names] = Field(default_factory=dict, description="The buses of each zone.")
    owners: dict[str, Names] = Field(
        default_factory=dict, description="What each owner has: bus.ID, gen.ID, load.ID, transaction.ID, ..."
    )
    exempt: Names = Field(
        default_factory=list, description="Who bears no loss: slack, bus.ID, zone.ID, gen.ID, load.ID, ..."
    )
    loss_factors: LossFactors = Field(
        default_factory=list, description="For method tlm: {zone or bus: factor}, or a table."
    )
    publish: PublishRequest = Field(default=None, description="The loss factors that `settle` derives.")
    pool_costs: list[PoolCost] = Field(default_factory=list, description="Generators' costs in the pool.")
    branch_costs: list[BranchCost] = Field(default_factory=list, description="Branch costs to share.")
    profiles: list[ProfileSource] = Field(
        default_factory=list, description="The readings that `settle` reads."
    )

    _folder: Path = PrivateAttr(default_factory=Path)
    _places: Places = PrivateAttr(default_factory=Places)
    _sha256: str | None = PrivateAttr(None)

    @property
    def name(self) -> str:
        """The file's name, or "spec" when there is no file."""
        return self._places.name

    @property
    def sha256(self) -> str | None:
        """The hash of the spec together with the tables that it names; None when there is no spec."""
        return self._sha256

    @property
    def folder(self) -> Path:
        """That from which it names files."""
        return self._folder

    @property
    def table_files(self) -> list[Path]:
        return self._places.files

    def where(self, *path: str | int) -> str:
        """The place of a value, or of its nearest ancestor: `where("bids", 3, "bus")` -> "s.yaml, line 9"."""
        return self._places.locate(tuple(step if isinstance(step, str) else int(step) for step in path))[2]


# The lists that may also be given as the name of a CSV or xlsx file.
TABLES: dict[str, type[Section]] = {
    "transactions": Transaction,
    "bids": Bid,
    "limits": Limit,
    "pool_costs": PoolCost,
    "branch_costs": BranchCost,
    "loss_factors": LossFactor,
}


def spec_schema() -> dict[str, Any]:
    """The JSON Schema with which editors complete and check a spec."""
    schema = Spec.model_json_schema()
    keys = schema["properties"]
    for key in TABLES:
        entries = {"type": keys[key].pop("type"), "items": keys[key].pop("items")}
        table = {"type": "string", "description": "A CSV or xlsx file, relative to the spec."}
        keys[key]["anyOf"] = [entries, table, {"type": "null"}]
    by_name = {"type": "object", "additionalProperties": {"type": ["number", "string"]}}
    keys["loss_factors"]["anyOf"].append(by_name)
    keys["publish"]["anyOf"].append({"enum": [True, False, "marginal", "zonal", "average"]})
    keys["exempt"]["anyOf"].append({"type": "null"})
    for key in ("options", "zetas", "zones", "owners"):
        keys[key]["type"] = ["object", "null"]
    source = {"anyOf": [keys["profiles"].pop("items"), {"type": "string"}]}
    keys["profiles"]["anyOf"] = [
        {"type": keys["profiles"].pop("type"), "items": source},
        source,
        {"type": "null"},
    ]
    keys["version"]["maximum"] = VERSION
    draft = "http://json-schema.org/draft-07/schema#"
    return {"$schema": draft, **schema, "title": "lossalloc spec", "type": ["object", "null"]}
