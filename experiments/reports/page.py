"""The comparison report: one HTML file that needs no other."""

import base64
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from sv_models.errors import InputError
from sv_models.experiments.console import explain, number
from sv_models.experiments.reports.leaderboard import Entry, Ranking, rank, unranked
from sv_models.experiments.reports.plots.comparison import cost_figure, residual_figure
from sv_models.experiments.reports.plots.smiles import smile_figure
from sv_models.experiments.reports.plots.style import COLOURS, png_bytes
from sv_models.experiments.reports.plots.term_structure import term_figure
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.saved_smiles import read_smiles


def render_report(source: str, entries: Sequence[Entry]) -> str:
    """The page for these runs, which came from `source`. Every name and message in it is escaped."""
    template = (files("sv_models.experiments.reports") / "page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(template)
    return page.render(source=source, sections=[_section(r) for r in rank(entries)], failed=unranked(entries))


def _section(ranking: Ranking) -> dict[str, Any]:
    results = [result for _, result in ranking.fits]
    names = list(dict.fromkeys(name for result in results for name in _constants(result)))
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
    board = ranking.columns()
    return {
        "title": ranking.title,
        "headers": list(board),
        "rows": [dict(zip(board, cells, strict=True)) for cells in zip(*board.values(), strict=True)],
        "colours": COLOURS,
        "warnings": ranking.warnings(),
        "parameters": names,
        "estimates": [[_estimate(result, name) for name in names] for result in results],
        "missing": missing,
        "smiles": fits and _embedded(smile_figure("", fits)),
        "residuals": fits and _embedded(residual_figure(fits)),
        "terms": curves and _embedded(term_figure("", curves)),
        "cost": _embedded(cost_figure(results)),
    }


def _constants(result: Result) -> list[str]:
    """The parameters that are no piece of a curve."""
    return [name for name in result.params if name.rpartition("_")[0] not in result.term_structure]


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
