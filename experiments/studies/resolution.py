"""Tables 1, 5 and 7: the benchmark, and how close the paper's coarse grids come to it (§4.3, §4.4)."""

from sv_models.engines.calibration.fit import Fit
from sv_models.engines.schemes import HV1
from sv_models.experiments.studies import printed
from sv_models.experiments.studies.findings import Row, Table
from sv_models.experiments.studies.garch_fits import benchmark, in_time, per_option, with_error
from sv_models.experiments.studies.lab import Lab
from sv_models.experiments.studies.printed import Numbers


def table1(lab: Lab) -> list[Table]:
    """The benchmark parameters."""
    notes = (
        "800 x 200 with extrapolation in space, as in the paper. Its BDF3 solve for every option would take hours, so "
        "ours is one MCS solve per expiry, extrapolated in time from NT = 100 and 200, and starts from a fit on the "
        "coarse grid. `error` is the largest relative distance of a parameter from the paper's."
    )
    row = Row("benchmark", _against_printed(lab, benchmark(lab)), printed.TABLE_1)
    return [Table("table1", "Table 1. Benchmark parameters of the GARCH diffusion", [row], notes)]


def table5(lab: Lab) -> list[Table]:
    """Approach I without and with extrapolation in space. A guide would lend its finer grid, so there is none."""
    exact, rows = benchmark(lab), []
    ns = 120 if lab.quick else 60  # the quick version has no minimum resolution for its cheap quotes
    for richardson, label in ((False, "plain"), (True, "extrapolated")):
        fits = {
            nt: lab.fit(
                f"garch hv1 per_option nt={nt} {label}",
                lab.engine(HV1(), nt, "per_option", ns=ns, richardson=richardson),
                per_option(lab, HV1(), nt).model,
            )
            for nt in ((25, 50) if lab.quick else (40, 60))
        }
        theirs = with_error(printed.TABLE_5[richardson], printed.TABLE_1)
        rows.append(Row(f"{ns}x30 {label}", with_error(in_time(fits), exact), theirs))
    for plain, better in ((rows[0].ours, rows[1].ours), (rows[0].paper, rows[1].paper)):
        better["gain"] = plain["error"] / better["error"]
    notes = (
        "`error` is the largest relative distance of a parameter from the benchmark: ours from ours, and the paper's "
        "from its own. The paper removes the error in time by BDF3 with NT = 50, and we by extrapolating HV1 from "
        "NT = 40 and 60. Each fit starts from that of Table 4 with the same NT."
    )
    rows.append(Row("benchmark", exact, printed.TABLE_1))
    return [Table("table5", "Table 5. Richardson extrapolation in space", rows, notes)]


def table7(lab: Lab) -> list[Table]:
    """The two approaches exactly as in §4.4, with no guide, so that the times can be compared."""
    rows = []
    for approach in ("per_option", "per_expiry"):
        fits: dict[int, Fit] = {}
        start = None
        for nt in (30, 36):
            fits[nt] = lab.fit(f"garch hv1 {approach} nt={nt}", lab.engine(HV1(), nt, approach), start)
            start = fits[nt].model
        times = {name: sum(getattr(fit, name) for fit in fits.values()) for name in ("cpu_time_s", "wall_time_s")}
        theirs = with_error(printed.TABLE_7[approach], printed.TABLE_1)
        theirs["wall_time_s"] = printed.TABLE_7_SECONDS[approach]
        rows.append(Row(approach, _against_printed(lab, in_time(fits)) | times, theirs))
    notes = (
        "HV1 at 60 x 30, extrapolated in space, and in time from a fit with NT = 30 from the paper's start and one "
        "with NT = 36 from there. `error` is the largest relative distance of a parameter from the paper's Table 1. "
        f"The paper's times are on ten cores, and ours on {lab.run.record.threads}."
    )
    return [Table("table7", "Table 7. Approach I (per_option) and Approach II (per_expiry)", rows, notes)]


def _against_printed(lab: Lab, params: Numbers) -> Numbers:
    return params if lab.quick else with_error(params, printed.TABLE_1)
