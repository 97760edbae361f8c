"""The spec's published loss factors, and its request for factors to publish."""

from collections.abc import Callable
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from lossalloc.common.arrays import Bools
from lossalloc.inputs.spec.section import Section
from lossalloc.inputs.spec.values import Name, Names, NotNegative, Number, keyword
from lossalloc.market.periods import SEASONS, minutes_of, months_of

# What lossalloc writes beside its factors, so that each of its tables of them can be read back.
OTHER_COLUMNS = {"generation_mwh", "load_mwh", "omega", "zeta", "itl"}
OTHER_COLUMNS |= {"price", "energy_price", "loss_price"}
NUMBER_COLUMNS = {"voltage_kv", "loss_factor", "generation_loss_factor", "load_loss_factor"}


def _readable(read: Callable[[str], Bools]) -> AfterValidator:
    def check(text: str) -> str:
        read(text)
        return text

    return AfterValidator(check)


def _apart(read: Callable[[str], Bools]) -> AfterValidator:
    def check(texts: list[str]) -> list[str]:
        for (first, held), (second, also_held) in combinations([(text, read(text)) for text in texts], 2):
            if (held & also_held).any():
                raise ValueError(f"'{first}' and '{second}' overlap. Give each time to one of them.")
        return texts

    return AfterValidator(check)


def _all_four(value: Any) -> Any:
    return {"true": list(SEASONS), "yes": list(SEASONS), "false": [], "no": []}.get(str(value).lower(), value)


class LossFactor(Section):
    """A published factor: below 1 where generation adds loss, above 1 where load does."""

    bus: Name | None = Field(default=None, description="The bus for which it holds.")
    voltage_kv: NotNegative | None = Field(default=None, description="Or the voltage level, in kV.")
    zone: Name | None = Field(default=None, description="Or the zone.")
    name: Name | None = Field(default=None, description="Or a zone or a bus, whichever has this name.")
    season: Annotated[Name, _readable(months_of)] = Field(
        default_factory=str, description="winter, spring, summer, autumn, or months such as Nov-Feb."
    )
    band: Annotated[Name, _readable(minutes_of)] = Field(
        default_factory=str, description="Hours, days or both, such as Mon-Fri 07:00-19:00."
    )
    loss_factor: Number | None = Field(default=None, description="The factor for both directions.")
    generation_loss_factor: Number | None = Field(default=None, description="Instead, for feeding in.")
    load_loss_factor: Number | None = Field(default=None, description="Instead, for drawing.")
    reference: Name | None = Field(default=None, description="What a marginal factor was measured against.")

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if (self.bus, self.voltage_kv, self.zone, self.name) == (None,) * 4:
            raise ValueError("a loss factor needs a bus, a zone or a voltage_kv.")
        return self


def _as_entries(value: Any) -> Any:
    if isinstance(value, dict):
        return [{"name": name, "loss_factor": factor} for name, factor in value.items()]
    return value


LossFactors = Annotated[list[LossFactor], BeforeValidator(_as_entries)]


class Publish(Section):
    """The loss factors that a settlement derives, as its table published_factors."""

    rule: Annotated[Literal["marginal", "zonal", "average"], keyword("marginal", "zonal", "average")] = Field(
        default="marginal", description="Marginal factors, halved zonal ones, or the mean allocated loss."
    )
    by: Annotated[Literal["bus", "zone", "voltage"], keyword("bus", "zone", "voltage")] | None = Field(
        default=None, description="Default: bus for marginal, zone for zonal, voltage for average."
    )
    seasons: Annotated[
        Names,
        BeforeValidator(_all_four),
        _apart(months_of),
        WithJsonSchema({"type": ["array", "string", "boolean"], "items": {"type": "string"}}),
    ] = Field(default_factory=list, description="true for the four seasons, or a list such as [Nov-Feb].")
    bands: Annotated[Names, _apart(minutes_of)] = Field(
        default_factory=list, description="Time bands, such as Mon-Fri 07:00-19:00."
    )
    references: dict[str, Name] = Field(
        default_factory=dict, description="For the rule marginal: each zone's own reference bus."
    )
    flow: Annotated[Literal["dc", "ac"], keyword("dc", "ac")] | None = Field(
        default=None, description="For the rule zonal: the flow behind the buses' factors. Default: dc."
    )

    @model_validator(mode="after")
    def _suits_its_rule(self) -> Self:
        for key, rule in (("references", "marginal"), ("flow", "zonal")):
            if getattr(self, key) and self.rule != rule:
                raise ValueError(f"{key} belongs to the rule {rule}, not to {self.rule}. Leave it out.")
        return self


def _as_request(value: Any) -> Any:
    """`true` asks for the defaults, and a word for its rule."""
    if isinstance(value, dict | list | None):
        return value
    return {"true": {}, "yes": {}, "false": None, "no": None}.get(str(value).lower(), {"rule": value})


PublishRequest = Annotated[Publish | None, BeforeValidator(_as_request)]
