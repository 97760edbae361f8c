"""Any case source as the description of a grid. Importing this package does not import pandapower."""

from lossalloc.inputs.cases.builtin import builtin_names
from lossalloc.inputs.cases.load import Case, load_case, load_net
from lossalloc.inputs.cases.quiet import quiet_pandapower

__all__ = ["Case", "builtin_names", "load_case", "load_net", "quiet_pandapower"]
