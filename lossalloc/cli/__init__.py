"""The command line: thin commands over the public functions, which are imported only when called."""

import click

from lossalloc.cli.compare import compare
from lossalloc.cli.diff import diff
from lossalloc.cli.explain import explain
from lossalloc.cli.factors import factors
from lossalloc.cli.failures import Group
from lossalloc.cli.init import init
from lossalloc.cli.listing import list_
from lossalloc.cli.report import report
from lossalloc.cli.run import run
from lossalloc.cli.schema import schema
from lossalloc.cli.settle import settle
from lossalloc.cli.sweep import sweep
from lossalloc.cli.verify import verify
from lossalloc.version import __version__


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="lossalloc")
def main() -> None:
    """Allocate the losses of a power grid, and buy them back at the least price.

    \b
    To start:
      lossalloc init case39 -o spec.yaml
      lossalloc run case39 spec.yaml

    `run` is for one state of the grid, and `settle` for every interval of a period.

    CASE is a grid file or the name of a pandapower network. SPEC is a YAML file of transactions and bids.

    Exit status: 0 done, 1 `diff` or `verify` found a difference, 2 bad input, 3 no solution.
    """


for command in (run, compare, factors, sweep, settle, report, explain, verify, diff, init, list_, schema):
    main.add_command(command)
