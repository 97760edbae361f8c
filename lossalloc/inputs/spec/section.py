"""The base of every group of keys in a spec."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    # Unknown keys are reported, with a suggestion, before pydantic sees the content.
    model_config = ConfigDict(
        frozen=True,
        defer_build=True,
        json_schema_extra={"additionalProperties": False},
    )
