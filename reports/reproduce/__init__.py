"""The report of ``frc reproduce``: a page, a workbook, Markdown and CSV."""

from collections.abc import Sequence

import xarray as xr

from reports.page import render_page
from reports.reproduce import words
from reports.reproduce.outline import sections
from reports.reproduce.rows import csv_text, flat_tables
from reports.reproduce.sheets import write_workbook
from reports.reproduce.tables import scorecard
from reports.tables import Cell, Table

__all__ = ["render_csv", "render_html", "render_markdown", "write_workbook"]


def render_html(result: xr.Dataset) -> str:
    return render_page(
        "reproduce.html",
        title=result.attrs["name"],
        seed=result.attrs["seed"],
        runs=result.attrs["claim_runs"],
        scores=words.scores(result),
        verdict=words.claim_verdict(result),
        sections=sections(result),
    )


def render_markdown(result: xr.Dataset) -> str:
    """The page without its charts."""
    blocks = [f"# {result.attrs['name']}", f"{words.headline(result)} Seed {result.attrs['seed']}."]
    for section in sections(result):
        if not any(isinstance(exhibit, Table) for exhibit in section.exhibits):
            continue
        blocks += [f"## {section.title}", *section.text, "\n".join(f"- {point}" for point in section.points)]
        for exhibit in section.exhibits:
            if isinstance(exhibit, Table):
                blocks += [f"**{exhibit.title}** ({', '.join(exhibit.labels)})", _markdown_table(exhibit)]
            blocks.append(exhibit.note)
    return "\n\n".join(block for block in blocks if block) + "\n"


def render_csv(result: xr.Dataset) -> dict[str, str]:
    """The text of each file, by its name."""
    return {f"{name}.csv": csv_text(rows) for name, rows in flat_tables(result).items()}


def text_files(result: xr.Dataset) -> dict[str, str]:
    return {"report.md": render_markdown(result), **render_csv(result)}


def for_terminal(result: xr.Dataset) -> list[str | Table]:
    card, title = scorecard(result), "Dempster's tables, as gain on 1 invested: in sample, ± one standard error"
    rows = [[cell.text.replace("σ", "std") for cell in row] for row in card.cells]  # which any code page has
    return [Table(card.header, rows, title=title), words.headline(result), words.claim_verdict(result)]


def _markdown_table(table: Table) -> str:
    def text(cell: str | Cell) -> str:
        if isinstance(cell, str):
            return cell
        if not cell.detail:
            return cell.text
        return f"{cell.text} {cell.detail}" if cell.detail.startswith("±") else f"{cell.text} ({cell.detail})"

    def line(cells: Sequence[str | Cell]) -> str:
        return f"| {' | '.join(map(text, cells))} |"

    rule = ["---" if column < table.text_columns else "---:" for column in range(len(table.header))]
    return "\n".join(map(line, [table.header, rule, *table.rows]))
