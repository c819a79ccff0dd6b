"""JSON, tables and labelled lines on stdout."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import click

from .progress import end_progress


def show_json(document: Mapping[str, object]) -> None:
    end_progress()
    click.echo(json.dumps(document, allow_nan=False))


def figure_text(name: str, value: object) -> str:
    if isinstance(value, float) and name.endswith(("ratio", "saving")):
        return f"{value:.4%}"
    if isinstance(value, float):
        return f"{value:,.10g}" if abs(value) >= 1e4 else f"{value:.6g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def show_table(rows: Sequence[Mapping[str, object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    end_progress()
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = (Column(name.replace("_", " "), justify="right", overflow="fold") for name in names)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*(Text(figure_text(name, row.get(name))) for name in names))
    console = Console()
    (console if console.is_terminal else Console(width=160)).print(table)


def show_lines(title: str, lines: Mapping[str, object]) -> None:
    end_progress()
    click.echo(title)
    for name, value in lines.items():
        click.echo(f"  {name.replace('_', ' '):<20}{figure_text(name, value)}")
