import json

import click

from lossalloc.cli.output import echo


@click.command()
@click.argument("kind", type=click.Choice(["spec", "result"]))
def schema(kind: str) -> None:
    """Print the JSON Schema of a spec, or of a result."""
    from lossalloc.inputs.spec import spec_schema
    from lossalloc.report.schema import result_schema

    echo(
        json.dumps(spec_schema() if kind == "spec" else result_schema(), indent=1, ensure_ascii=False) + "\n"
    )
