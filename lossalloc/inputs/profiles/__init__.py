"""Profiles: a table with a row for each interval, read in chunks."""

from lossalloc.inputs.profiles.columns import Column
from lossalloc.inputs.profiles.reader import Profiles, open_profiles

__all__ = ["Column", "Profiles", "open_profiles"]
