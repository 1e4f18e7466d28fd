"""The runs as text, which stays readable on a terminal however many there are."""

import math
import shutil
import sys
from collections.abc import Mapping, Sequence

from sv_models.experiments.console import format_table, number
from sv_models.experiments.reports.entries import Entry, failures, load_entries
from sv_models.experiments.reports.ranking import MOST_RANKINGS, TEXT_COLUMNS, TOP, Ranking, rank, winners

__all__ = ["format_runs", "load_entries"]  # the first release had both here

_WIDTH = 120
_DISPENSABLE = ("threads", "wall s", "engine", "vol error", "free")
"""In the order in which they make way on a narrow terminal."""


def format_runs(entries: Sequence[Entry], by: str | None = None, top: int | None = None) -> str:
    """The rankings, then the runs that are not single fits, then those that went wrong. A table has `top` rows."""
    rankings, most, top = rank(entries, by), max(top or 0, MOST_RANKINGS), top or TOP
    if len(rankings) > most:
        parts = [f"The best run on each of {len(rankings):,} sets of quotes\n{_table(winners(rankings), top)}"]
    else:
        parts = [_ranking(ranking, top) for ranking in rankings]
    others: dict[str | None, list[Entry]] = {}
    for entry in entries:
        if not entry.problem and not entry.fit:
            others.setdefault(entry.record.labels.get("data_hash"), []).append(entry)
    parts += _first([_other_table(group, top) for group in others.values()], top, "tables")
    if failed := failures(entries):
        parts.append("\n".join(_first([f"FAILED {name}: {problem}" for name, problem in failed], top, "failures")))
    return "\n\n".join(parts) or "No runs."


def _first(items: list[str], top: int, what: str) -> list[str]:
    return items[:top] + [_more(len(items) - top, what)] * (len(items) > top)


def _more(count: int, what: str) -> str:
    return f"... and {count:,} more {what}, which `sv-models compare --top N` shows"


def _table(columns: Mapping[str, Sequence[str]], top: int) -> str:
    table = format_table({header: cells[:top] for header, cells in columns.items()}, left=TEXT_COLUMNS)
    hidden = len(next(iter(columns.values()))) - top
    return f"{table}\n{_more(hidden, 'rows')}" if hidden > 0 else table


def _ranking(ranking: Ranking, top: int) -> str:
    columns = ranking.columns()
    room = shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else _WIDTH
    for header in _DISPENSABLE:
        width = sum(2 + max(map(len, (name, *cells[:top]))) for name, cells in columns.items() if name != "notes")
        # CPU times on different numbers of threads would mislead without it.
        if width > room and not (header == "threads" and len(set(columns[header])) > 1):
            columns.pop(header, None)
    shared = [f"All with {' '.join(ranking.shared)}"] if ranking.shared else []
    warnings = [f"Warning (rank {ranks}): {text}" for text, ranks in ranking.warnings(top).items()]
    return "\n".join([ranking.title, *shared, _table(columns, top), *warnings])


def _other_table(entries: Sequence[Entry], top: int) -> str:
    """Pricings, histories and studies of the same data, in the order of their RMSE_IV if they have one."""
    entries = sorted(entries, key=lambda entry: entry.record.metrics.get("rmse_iv") or math.inf)
    styles = {"rmse_iv": ("RMSE_IV", ".4%"), "next_day_rmse_iv": ("next day", ".4%")}
    styles |= {"vol_error": ("vol error", ".0e"), "cpu_time_s": ("CPU s", ".2f"), "wall_time_s": ("wall s", ".2f")}
    for name in (name for entry in entries for name in entry.record.metrics if name.startswith("daily_move.")):
        styles[name] = f"{name.partition('.')[2]} move", ".1%"
    columns = {"run": [entry.record.name for entry in entries]}
    for name, (header, style) in styles.items():
        if any(entry.record.metrics.get(name) is not None for entry in entries):
            columns[header] = [number(entry.record.metrics.get(name), style) for entry in entries]
    warnings = [
        f"Warning ({entry.record.name}): {text}"
        for entry in entries[:top]
        if entry.result
        for text in entry.result.warnings
    ]
    return "\n".join([_table(columns, top), *warnings])
