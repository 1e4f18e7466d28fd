import csv
from pathlib import Path

import numpy as np
import pytest

from sv_models import Chain, Heston, implied_vols, load_fit

DATES = "2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05"
MODELS = [Heston(v0=v0, v_bar=0.04, kappa=2, xi=0.6, rho=-0.6) for v0 in (0.02, 0.03, 0.045, 0.05)]
TIMES, STRIKES = np.repeat([0.1, 0.5, 2], 5), np.tile([85, 92, 100, 106, 112], 3)


def vols(model):
    return implied_vols(model, Chain(time_to_expiry=TIMES, strike=STRIKES, forward=100), engine="analytic")


def write_days(counts=(15, 15, 15, 15)):
    rows = [
        f"{date},{time},100,{strike},{vol}"
        for date, model, count in zip(DATES, MODELS, counts, strict=True)
        for time, strike, vol in list(zip(TIMES, STRIKES, vols(model), strict=True))[:count]
    ]
    Path("days.csv").write_text("\n".join(["quote_date,time_to_expiry,forward,strike,implied_vol", *rows[::-1]]))


def table(folder, name="history.csv"):
    with (Path(folder) / name).open() as file:
        return list(csv.DictReader(file))


def test_a_history_recovers_each_days_model_and_its_error_on_the_next(user, store):
    write_days()
    user.run("history", "chain=days.csv", "model=heston", "hydra.run.dir=h")
    rows = table("h")
    assert tuple(row["quote_date"] for row in rows) == DATES
    assert [float(row["v0"]) for row in rows] == pytest.approx([model.v0 for model in MODELS], rel=1e-3)
    expected = [np.sqrt(np.mean((vols(MODELS[day]) - vols(MODELS[day + 1])) ** 2)) for day in range(3)]
    assert [float(row["next_day_rmse_iv"]) for row in rows[:3]] == pytest.approx(expected, rel=1e-2)
    assert rows[3]["next_day_rmse_iv"] == ""

    start = table(f"h/dates/{DATES[1]}", "iterations.csv")[0]
    assert {name: float(start[name]) for name in MODELS[0].params} == pytest.approx(
        load_fit(f"h/dates/{DATES[0]}").params
    )
    (run,) = user.runs()
    assert run.data.metrics["daily_move.v0"] == pytest.approx(0.4, rel=1e-2)
    assert run.data.metrics["daily_move.kappa"] < 1e-2
    assert list(Path("mlartifacts").glob("*/artifacts/history.png"))


def test_a_date_that_cannot_be_fitted_leaves_a_gap_and_a_warning(user):
    write_days(counts=(15, 3, 15, 15))
    outcome = user.run("history", "chain=days.csv", "model=heston", "tracking=off", "hydra.run.dir=h")
    rows = table("h")
    assert "1 of those were skipped" in outcome.err and "3 quotes cannot determine" in rows[1]["warnings"]
    assert [bool(row["next_day_rmse_iv"]) for row in rows] == [False, False, True, False]


def test_a_sweep_of_histories_compares_their_stability(user):
    write_days()
    out = user.run("history", "-m", "chain=days.csv", "model=garch,heston", "tracking=off").out
    header, first, second = out[out.index("\nrun ") :].strip().splitlines()[:3]
    assert "next day" in header and "kappa move" in header
    assert first.startswith("heston on days") and second.startswith("garch on days")


def test_the_forty_dates_of_early_2018(user, shared):
    words = "filter.min_days=1", "fixed=[kappa,v_bar]", "accuracy=fast", "tracking=off", "hydra.run.dir=h"
    user.run("history", f"chain={shared}/chains/hod_spxw_2018-01_02.csv", *words)
    rows = {row["quote_date"]: row for row in table("h")}
    assert len(rows) == 40
    assert [date for date, row in rows.items() if not row["rmse_iv"]] == ["2018-01-31", "2018-02-28"]  # expiry days
    worst = max(rows, key=lambda date: float(rows[date]["next_day_rmse_iv"] or 0))
    assert worst == "2018-02-02"  # the Friday before the VIX doubled


def test_each_date_stays_near_the_last_on_the_2018_file(user, shared):
    words = "history", f"chain={shared}/chains/hod_spxw_2018-01_02.csv", "accuracy=fast", "tracking=off"
    user.run(*words, "hydra.run.dir=free")
    user.run(*words, "prior=previous", "hydra.run.dir=held")
    free, held = (user.read(folder, "run.json")["metrics"] for folder in ("free", "held"))
    assert held["daily_move.kappa"] < free["daily_move.kappa"] / 2 and held["rmse_iv"] < 1.06 * free["rmse_iv"]


def test_a_history_takes_a_prior_a_holdout_and_fellers_condition(user):
    write_days()
    words = "history", "chain=days.csv", "model=heston", "feller=true", "tracking=off"
    user.run(*words, "prior=previous", "prior_strength=0.02", "holdout=strikes", "hydra.run.dir=h")
    first, *later = table("h")
    assert not first["rmse_iv_without_prior"] and float(first["holdout_rmse_iv"]) > float(first["rmse_iv"])
    assert all(1 < float(row["rmse_iv"]) / float(row["rmse_iv_without_prior"]) < 1.021 for row in later)
    assert 1 <= load_fit(f"h/dates/{DATES[-1]}").model.feller_ratio() < 1.001
