from pathlib import Path

import click

from reproduce.command import CommandLine
from reproduce.papers import cuervo_galiana, disfani, dsi, ebrahimi_ehsan, tao_gross
from reproduce.report import report, summary

PAPERS = {
    "tao-gross": tao_gross.chapter,
    "dsi": dsi.chapter,
    "cuervo-galiana": cuervo_galiana.chapter,
    "ebrahimi-ehsan": ebrahimi_ehsan.chapter,
    "disfani": disfani.chapter,
}


@click.command()
@click.argument("papers", nargs=-1, type=click.Choice(list(PAPERS)))
@click.option("-o", "folder", default="build/reproduction", type=click.Path(file_okay=False, path_type=Path))
def main(papers: tuple[str, ...], folder: Path) -> None:
    """Write the report for PAPERS, by default for all. Fail if a figure is not as close as it should be."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = {name: CommandLine(folder) for name in papers or PAPERS}
    chapters = {name: PAPERS[name](line) for name, line in lines.items()}
    path = folder / f"{'+'.join(papers) or 'report'}.md"
    path.write_text(report(chapters, {name: line.history for name, line in lines.items()}), encoding="utf-8")
    click.echo(f"{summary(chapters)}\n\nThe report is {path}.")
    failures = [
        f"{name}, {finding.table}, {finding.figure}: printed {finding.printed}, ours {finding.ours}"
        for name, chapter in chapters.items()
        for finding in chapter.findings
        if not finding.holds
    ]
    if failures:
        raise click.ClickException("\n  ".join(["these figures fail:", *failures]))


if __name__ == "__main__":
    main()
