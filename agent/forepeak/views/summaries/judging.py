"""The tables that `forepeak score` prints."""

from collections.abc import Sequence
from statistics import fmean

from rich.table import Table

from forepeak.core.scoring import average
from forepeak.studies.judging import WINDOWS_MINUTES, Verdict
from forepeak.timeline import Timeline
from forepeak.views.table import ERROR_WORDS, blank_table, figure, label
from forepeak_solver.matching import chance_displacement
from forepeak_solver.measure import Measure


def errors_table(verdicts: Sequence[Verdict], measure: Measure, timeline: Timeline) -> Table:
    chance_minutes = (
        chance_displacement(timeline.slots_per_day, window=measure.window) * timeline.slot_minutes
    )
    caption = (
        f"Daily means, in kW. The first three errors are {measure.p:g}-norms: with no shifts, with free "
        f"shifts of up to {(measure.window or 0) * timeline.slot_minutes} minutes, and with those penalised. "
        f"Shift: how far peaks moved, in minutes; chance would give {chance_minutes:.0f}. {ERROR_WORDS}"
    )
    if left_out := max(verdict.days_left_out for verdict in verdicts):
        caption += f" Days left out, with under half of their slots in both files: {left_out}."
    norms = ["Pointwise\nerror", "Adjusted\nerror", "Biased\nerror"]
    table = blank_table("Errors", caption, "Forecast", ["Days", *norms, "Shift", "MAE", "RMSE", "CRPS"])
    for verdict in verdicts:
        means = average(verdict.scores)
        table.add_row(
            label(verdict.method),
            str(means.days),
            *map(figure, (verdict.pointwise_error, means.adjusted_error, means.biased_error)),
            f"{fmean(score.displacement_minutes for score in verdict.scores):.0f}",
            *map(figure, (means.mae_kw, means.rmse_kw, means.crps_kw)),
        )
    return table


def windows_table(verdicts: Sequence[Verdict]) -> Table:
    caption = (
        "A steep early fall means that peaks are only a little mistimed. Flat: the error of the week "
        "before's mean load. Good beats that pointwise; poor loses to it even once adjusted."
    )
    headings = [*(f"{minutes / 60:g} h" for minutes in WINDOWS_MINUTES), "Flat", "Class"]
    table = blank_table("Adjusted error by window", caption, "Forecast", headings)
    for verdict in verdicts:
        errors = map(figure, [*verdict.errors_by_window, verdict.flat_error])
        table.add_row(label(verdict.method), *errors, verdict.grade)
    return table
