"""What the report says first, in plain words."""

from collections.abc import Sequence
from typing import NamedTuple

from forepeak.views.limits import limit_sentences
from forepeak.views.money import Money, savings_sentences
from forepeak.views.report.findings import ENOUGH_DAYS, Findings, Peaks
from forepeak.views.report.summary import Summary, money_caveats, pooled_average, pooled_money, pooled_peaks
from forepeak.views.wording import amount, counted, kilowatts, listed, margin, money, percent

# A difference that would be written as 0% is no difference.
_LEVEL = 0.005


class Tile(NamedTuple):
    figure: str
    meaning: str


class Answer(NamedTuple):
    sentences: list[str]
    """The first is the headline."""
    tiles: list[Tile]
    caveats: list[str]


def site_answer(found: Findings, summary: Summary, currency: str | None) -> Answer:
    if found.span is None and not found.scores:
        advice = "Start forepeak run with a meter, or add past readings with forepeak import."
        return Answer(["There are no readings yet.", advice], [], [])
    if not found.scores:
        reason = "The first score needs a whole day of readings to learn from, and another to check against."
        return Answer(["No forecast has been scored yet.", reason], [], [])
    sentences, tiles = equipment_sentences([summary], "site", currency), _equipment_tiles([summary], currency)
    # Beside money, the forecast is a means, and its verdict waits for its own section.
    if summary.money.days:
        return Answer(sentences, tiles, _caveats([summary]))
    sentences.append(forecast_sentence(found))
    if found.contests:
        best = min(found.contests, key=lambda contest: contest.skill)
        tiles.append(_change_tile(best.skill, "error than the best simple rule"))
    if found.coverage is not None:
        tiles.append(Tile(percent(found.coverage), "of the time, the load was in the 90% band"))
    return Answer(sentences, tiles, _caveats([summary]))


def fleet_answer(fleet: Sequence[Summary], noun: str, currency: str | None) -> Answer:
    """For several meters or sites."""
    sentences, tiles = equipment_sentences(fleet, noun, currency), _equipment_tiles(fleet, currency)
    skills = [each.averages.skill for each in fleet if each.averages and each.averages.skill is not None]
    if (skill := pooled_average(fleet, "skill")) is not None:
        wins = sum(own >= _LEVEL for own in skills)
        sentences.append(
            f"The forecast beat repeating last week at {wins:,} of {counted(len(skills), noun)}, "
            f"with {_less_or_more(skill)} error overall."
        )
        tiles.append(_change_tile(skill, "error than repeating last week"))
    else:
        sentences.append("There is too little history yet to compare the forecast with repeating last week.")
    return Answer(sentences, tiles, _caveats(fleet))


def equipment_sentences(group: Sequence[Summary], noun: str, currency: str | None) -> list[str]:
    """How the limits fared, and what the battery and the flexible loads did for the bill and the peak."""
    total, paying = pooled_money(group), [each for each in group if each.money.days]
    when = f"in {counted(total.days, 'day')}" if len(group) == 1 else f"over {counted(len(paying), noun)}"
    loads = list(dict.fromkeys(name for each in group for name in each.loads))
    simulated = any(each.simulated or each.backtest for each in paying)
    limits = [each.limits for each in group if each.limits]
    sentences = savings_sentences(total, when, loads, currency, simulated=simulated)
    if not total.days and any(each.unpriced_days for each in group):
        sentences = [
            "No saving can be given, because the dynamic prices of these days are missing.",
            "Add them from a market's download, with --prices on `import` or `backtest`.",
        ]
    # A fuse that was never in danger is no headline beside the money.
    place = 0 if any(each.before.hours for each in limits) else len(sentences)
    sentences[place:place] = limit_sentences(limits, noun)
    if peaks := pooled_peaks(group):
        sentences.append(_peak_sentence([each for each in group if each.peaks], peaks))
    return sentences


def forecast_sentence(found: Findings) -> str:
    contests = sorted(found.contests, key=lambda contest: contest.skill)
    if not contests:
        return "The forecast cannot be compared with a simple rule yet."
    best = contests[0]
    rule = f"“{best.rule.lower()}”"
    opening = "So far the forecast" if best.days < ENOUGH_DAYS else "The forecast"
    if abs(best.skill) < _LEVEL:
        return f"{opening} was level with the best simple rule, {rule}."
    gap = f"{_less_or_more(best.skill)} error"
    if best.skill < 0:
        return f"{opening} did not beat the simple rule {rule}: it had {gap}."
    if len(contests) == 1:
        return f"{opening} beat the simple rule {rule}, with {gap}."
    rules = "both" if len(contests) == 2 else "all three"
    return f"{opening} beat {rules} simple rules, with {gap} than the closest, {rule}."


def _peak_sentence(group: Sequence[Summary], peaks: Peaks) -> str:
    what = f"the average {_period_word(group)} peak"
    means = max((each.means for each in group), key=len)
    if peaks.cut is None:
        return f"Nothing was imported, so {means} had no peak to cut."
    if abs(peaks.cut) < _LEVEL:
        return f"{means.capitalize()} left {what} at {kilowatts(peaks.with_kw)}."
    verb = (
        f"{'would have ' * (group[0].simulated or group[0].backtest)}{'cut' if peaks.cut >= 0 else 'raised'}"
    )
    change = f"{verb} {what} by {percent(abs(peaks.cut))}, to {kilowatts(peaks.with_kw)}"
    plain = "" if peaks.plain_kw is None else f" ({amount(peaks.plain_kw)} in self-consumption)"
    return f"{means.capitalize()} {change}{plain}."


def _equipment_tiles(group: Sequence[Summary], currency: str | None) -> list[Tile]:
    tiles = _money_tiles(pooled_money(group), currency)
    if peaks := pooled_peaks(group):
        change = f"{amount(peaks.without_kw)} → {kilowatts(peaks.with_kw)}"
        tiles.append(Tile(change, f"average {_period_word(group)} peak, before and after"))
    return tiles


def _money_tiles(total: Money, currency: str | None) -> list[Tile]:
    figures = [
        (total.battery_days, total.battery, "by the battery"),
        (total.compared_days, total.over_self_consumption, "by forepeak, over self-consumption"),
        (total.timer_days, total.over_night_timer, "by forepeak, over a night timer"),
        (total.flexible_days, total.flexible, "by timed charging"),
    ]
    tiles = [
        Tile(money(abs(saved), currency), f"{'saved' if round(saved, 2) >= 0 else 'lost'} {how}")
        for days, saved, how in figures
        if days
    ]
    if len(tiles) < 3 and (bill := total.whole_bill) is not None:
        change = f"{money(bill)} → {money(round(bill, 2) - round(total.saved, 2))}"
        tiles.append(Tile(change, "the bill, before and after, with any wear"))
    return tiles


def _caveats(fleet: Sequence[Summary]) -> list[str]:
    scored = [each for each in fleet if each.days]
    # Where the sites of one page differ, each caveat has to say which it is about.
    is_mixed = len({each.provenance for each in scored}) > 1
    caveats = [
        f"{each.name}: {origin}" if is_mixed else origin for each in scored if (origin := _origin(each))
    ]
    caveats += money_caveats(scored)
    untimed = [each for each in scored if not (each.flexible_kwh or each.money.flexible_days)]
    if idle := sorted({f"the {name}" for each in untimed for name in each.loads}):
        caveats.append(f"No use of {listed(idle)} is on record, so timed charging is left out.")
    span_days = sum((each.span[1] - each.span[0]).days + 1 for each in scored if each.span)
    if (unscored := span_days - sum(each.days for each in scored)) > span_days / 10:
        caveats.append(f"{unscored:,} of the {span_days:,} days could not be scored, and are left out.")
    if scored and (days := max(each.days for each in scored)) < ENOUGH_DAYS:
        caveats.append(f"Only {counted(days, 'day')} could be scored. It takes two weeks to judge.")
    if late := sum(each.caught_up_days for each in scored):
        caveats.append(
            f"{counted(late, 'day')} had no forecast in time, because the daemon was down. "
            "Each was forecast afterwards, from the readings before it."
        )
    return list(dict.fromkeys(caveats))


def _origin(summary: Summary) -> str | None:
    if summary.backtest:
        means = f" What {summary.means} did was simulated." if summary.peaks else ""
        return f"This is a backtest: each day was forecast afterwards, from the readings before it.{means}"
    if summary.simulated and summary.peaks:
        return "The battery was not measured. These figures assume that it followed every command."
    if summary.peaks and (battery := summary.battery) and battery.controller and not battery.is_driven:
        return (
            "The battery's controller is not enabled. Unless something else passes the commands on, the "
            "battery ran by itself, and any gain or loss over self-consumption is not forepeak's doing."
        )
    return None


def _period_word(group: Sequence[Summary]) -> str:
    return " or ".join(sorted({"daily" if each.peak_period == "day" else "monthly" for each in group}))


def _less_or_more(share: float) -> str:
    return margin(share, "less", "more", "no less")


def _change_tile(share: float, meaning: str) -> Tile:
    return Tile(_less_or_more(share).capitalize(), meaning)
