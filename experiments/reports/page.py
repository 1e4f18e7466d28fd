"""The comparison report: one HTML file that needs no other."""

import base64
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from sv_models.errors import InputError
from sv_models.experiments.console import explain, number
from sv_models.experiments.reports.entries import Entry, failures
from sv_models.experiments.reports.plots.comparison import cost_figure, residual_figure
from sv_models.experiments.reports.plots.smiles import smile_figure
from sv_models.experiments.reports.plots.style import COLOURS, png_bytes
from sv_models.experiments.reports.plots.term_structure import term_figure
from sv_models.experiments.reports.ranking import MOST_RANKINGS, TEXT_COLUMNS, TOP, Ranking, rank, winners
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.saved_smiles import read_smiles


def render_report(source: str, entries: Sequence[Entry], by: str | None = None, top: int | None = None) -> str:
    """The page for these runs, which came from `source`. Every name and message in it is escaped."""
    template = (files("sv_models.experiments.reports") / "page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(template)
    rankings, drawn = rank(entries, by), max(top or 0, MOST_RANKINGS)
    return page.render(
        source=source,
        sections=[_tables(each) | (_figures(each) if place < drawn else {}) for place, each in enumerate(rankings)],
        winners=_rows(winners(rankings)) if len(rankings) > 1 else [],
        failed=failures(entries),
        top=top or TOP,
        text_columns=TEXT_COLUMNS,
        colours=COLOURS,
    )


def _rows(columns: dict[str, list[str]]) -> list[dict[str, str]]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _tables(ranking: Ranking) -> dict[str, Any]:
    results = [result for _, result in ranking.fits]
    names = list(dict.fromkeys(name for result in results for name in _constants(result)))
    return {
        "title": ranking.title,
        "shared": " ".join(ranking.shared),
        "rows": _rows(ranking.columns()),
        "warnings": list(ranking.warnings().items()),
        "parameters": names,
        "estimates": [[_estimate(result, name) for name in names] for result in results],
    }


def _figures(ranking: Ranking) -> dict[str, Any]:
    results = [result for _, result in ranking.fits]
    fits, missing = [], []
    for place, (entry, _) in enumerate(ranking.fits[: len(COLOURS)], 1):
        try:
            fits.append((f"{place}. {ranking.names[place - 1]}", read_smiles(entry.folder)))
        except (InputError, OSError) as error:
            missing.append(f"Ranks from {place} on are not drawn: {explain(error)}")
            break
    if len(results) > len(COLOURS) and not missing:
        missing.append(f"The smiles and residuals are those of the best {len(COLOURS)} runs.")
    best = enumerate(zip(ranking.names, results[: len(COLOURS)], strict=False), 1)
    curves = {place - 1: (f"{place}. {name}", fit.term_structure) for place, (name, fit) in best if fit.term_structure}
    return {
        "missing": missing,
        "smiles": fits and _embedded(smile_figure("", fits)),
        "residuals": fits and _embedded(residual_figure(fits)),
        "terms": curves and _embedded(term_figure("", curves)),
        "cost": _embedded(cost_figure(results)),
    }


def _constants(result: Result) -> list[str]:
    """The parameters that are no piece of a curve."""
    curves = result.term_structure
    pieces = {f"{name}_{piece}" for name in curves for piece in range(1, len(curves[name]["values"]) + 1)}
    return [name for name in result.params if name not in pieces]


def _estimate(result: Result, name: str) -> tuple[str, str]:
    """A parameter's value, and its standard error or the reason that it has none."""
    if name not in result.params:
        return "", ""
    states = {"fixed": result.fixed, "at bound": result.at_bound, "unidentified": result.unidentified}
    error = result.std_errors.get(name)
    note = "" if error is None else f"± {number(error, '.2g')}"
    return f"{result.params[name]:.4g}", next((state for state, names in states.items() if name in names), note)


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure)).decode()
