"""What was saved over some days, and how to say it, for the report and for a backtest's tables alike."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from forepeak.messages import Score
from forepeak.studies.worth import Worth, payback_years
from forepeak.views.wording import counted, kilowatts, listed, money, more_or_less, percent

PAYBACK_NOTE = "The payback leaves out wear, which the price stands for, and interest."

_NOTABLE_SHARE = 0.005


class Money(NamedTuple):
    """Sums over days, and so over sites too."""

    days: int = 0
    battery_days: int = 0
    battery: float = 0.0
    """Saved over having none."""
    compared_days: int = 0
    """Scores from before the comparison was published have none."""
    compared: float = 0.0
    """The part of `battery` from those days, as are the next two."""
    over_self_consumption: float = 0.0
    over_night_timer: float = 0.0
    timer_days: int = 0
    flexible_days: int = 0
    flexible: float = 0.0
    """Saved over drawing at once."""
    billed_days: int = 0
    bill: float = 0.0
    """With no battery, and with flexible loads drawing at once."""
    published_days: float = 0.0
    """Whole days and parts, that had dynamic prices."""

    @property
    def saved(self) -> float:
        """Here and below, the parts are rounded first, so that the amounts that are shown add up."""
        return round(self.battery, 2) + round(self.flexible, 2)

    @property
    def self_consumption(self) -> float:
        """What the battery would have saved in it."""
        return round(self.compared, 2) - round(self.over_self_consumption, 2)

    @property
    def night_timer(self) -> float:
        return round(self.compared, 2) - round(self.over_night_timer, 2)

    @property
    def whole_bill(self) -> float | None:
        return self.bill if self.days and self.billed_days == self.days else None


def money_of(scores: Iterable[Score]) -> Money:
    return summed(map(_of_day, scores))


def summed(parts: Iterable[Money]) -> Money:
    return Money(*map(sum, zip(*parts, strict=True)))


def savings_sentences(
    total: Money, when: str, loads: Sequence[str], currency: str | None, *, simulated: bool
) -> list[str]:
    """`when` is such as "in 31 days". The first sentence can stand alone."""

    def saved(amount: float, *, maybe: bool = simulated) -> str:
        return f"{'would have ' * maybe}{'saved' if amount >= 0 else 'lost'} {money(abs(amount), currency)}"

    sentences = []
    if total.battery_days:
        sentences.append(f"The battery {saved(total.battery)}{f' {when}' * (not total.flexible_days)}.")
    if total.compared_days:
        gain = more_or_less(total.over_self_consumption, currency)
        if total.compared_days == total.battery_days:
            sentences[0] = f"{sentences[0][:-1]}, {gain} without forepeak."
        else:
            sentences.append(
                f"On the {counted(total.compared_days, 'day')} that can be compared it "
                f"{saved(total.compared)}, {gain} without forepeak."
            )
    if total.compared_days and not total.flexible_days:
        plain = saved(total.self_consumption, maybe=True)
        sentences.append(f"Left to itself, in plain self-consumption, it {plain}.")
    if total.timer_days:
        sentences.append(
            f"On a night timer it {saved(total.night_timer, maybe=True)}: forepeak "
            f"made {more_or_less(total.over_night_timer, currency)} that."
        )
    if total.flexible_days:
        further = "on top of that" if sentences else when
        what = listed([f"the {name}" for name in loads]) or "the flexible loads"
        sentences.append(f"Timing {what} {saved(total.flexible)} {further}, against charging at once.")
    if total.flexible_days and total.battery_days:
        sentences.insert(0, f"The battery and timed charging {saved(total.saved)} {when}.")
    return sentences


def stand_in_note(total: Money, *, has_price_feed: bool) -> str | None:
    """Where dynamic prices were due and fixed ones were used."""
    if not total.billed_days or not (has_price_feed or total.published_days):
        return None
    if not total.published_days:
        return "There were no dynamic prices for these days, so the tariff's fixed prices stood in."
    if (share := 1 - total.published_days / total.billed_days) < _NOTABLE_SHARE:
        return None
    return f"Dynamic prices were missing {percent(share)} of the time; the tariff's fixed prices stood in."


def whole_money(amount: float, currency: str | None = None) -> str:
    """For a year's figure, whose cents mean nothing."""
    return f"{amount:z,.0f}" + (f"\N{NO-BREAK SPACE}{currency}" if currency else "")


def years(payback: float | None) -> str:
    return "never" if payback is None else f"{payback:.1f}"


def scaling_note(worths: Sequence[Worth]) -> str | None:
    if not (days := [worth.days for worth in worths if worth.yearly_bill.low < worth.yearly_bill.high]):
        return None
    return (
        f"A year is scaled up from {counted(min(days), 'day')}. Other seasons will differ, as the range "
        "shows, and may change which is best. With a year of readings, there is no such doubt."
    )


def selling_sentence(subject: str, worths: Sequence[Worth], cost: float | None, currency: str | None) -> str:
    """For batteries of one size that sell. `cost` is that of them all."""
    export_kw = max(worth.selling_kw for worth in worths)
    sentence = f"{subject} sells to the grid, and needs up to {kilowatts(export_kw)} of export."
    if all(worth.yearly_unsold is None for worth in worths):
        return sentence
    a_year = sum(worth.yearly_before_wear for worth in worths)
    unsold = sum(w.yearly_before_wear if w.yearly_unsold is None else w.yearly_unsold for w in worths)
    sentence += f" Selling adds {whole_money(a_year - unsold, currency)} a year, before wear"
    if not cost or (payback := payback_years(cost, a_year)) is None:
        return f"{sentence}."
    without = payback_years(cost, unsold)
    return f"{sentence}: the payback is {years(payback)} years with it, and {years(without)} without."


def _of_day(score: Score) -> Money:
    battery, flexible = score.money_saved, score.flexible_saved
    if battery is None and flexible is None:
        return Money()
    day = Money(1, int(battery is not None), battery or 0.0)
    if (over_plain := score.saved_over_self_consumption) is not None:
        over_timer = score.saved_over_night_timer
        day = day._replace(
            compared_days=1,
            compared=day.battery,
            over_self_consumption=over_plain,
            over_night_timer=over_plain if over_timer is None else over_timer,
            timer_days=int(over_timer is not None),
        )
    if flexible is not None:
        day = day._replace(flexible_days=1, flexible=flexible)
    if (bill := score.bill_without_battery) is not None:
        published = score.published_price_share or 0.0
        day = day._replace(billed_days=1, bill=bill + day.flexible, published_days=published)
    return day
