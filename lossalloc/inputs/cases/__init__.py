"""Any case source as a pandapower net. Importing this package does not import pandapower."""

from lossalloc.inputs.cases.builtin import builtin_names
from lossalloc.inputs.cases.load import Case, load_case
from lossalloc.inputs.cases.quiet import quiet_pandapower

__all__ = ["Case", "builtin_names", "load_case", "quiet_pandapower"]
