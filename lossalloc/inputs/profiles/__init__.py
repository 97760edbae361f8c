"""Profiles: tables of readings, joined on time and handed on in chunks of intervals.

A `Source` names a table, which `formats` opens. Its `layout` tells what the columns mean. `wide` or `long`
then reads it onto its own timeline (`times`), where `gaps` are refused or filled, and keeps the values in a
`store`. `join` finds the intervals that all sources share.
"""

from lossalloc.inputs.profiles.columns import Column
from lossalloc.inputs.profiles.reader import Profiles, open_profiles

__all__ = ["Column", "Profiles", "open_profiles"]
