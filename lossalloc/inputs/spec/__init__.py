"""The spec: what to allocate, to whom, and how the loss is bought back."""

from lossalloc.inputs.spec.load import load_spec
from lossalloc.inputs.spec.model import Spec, spec_schema

__all__ = ["Spec", "load_spec", "spec_schema"]
