"""Which tariff, and which battery: the answer in words and rows, for the terminal and the page alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from forepeak.studies.choices import Choice
from forepeak.studies.csv_tables import as_text
from forepeak.studies.offers import CURRENT
from forepeak.studies.worth import BatteryPrice, Worth, Yearly, payback_years
from forepeak.views.money import PAYBACK_NOTE, scaling_note, selling_sentence, whole_money, years
from forepeak.views.wording import percent

CSV_COLUMNS = (
    "tariff",
    "battery_kwh",
    "days",
    "bill",
    "payback_years",
    "yearly_bill",
    "yearly_bill_low",
    "yearly_bill_high",
    "yearly_saving",
    "yearly_battery_saving",
    "selling_kw",
    "missing_price_share",
)


class Row(NamedTuple):
    """A choice that has a verdict."""

    tariff: str
    battery_kwh: float
    worth: Worth

    @property
    def a_year(self) -> float:
        return self.worth.yearly_bill.likely

    @property
    def name(self) -> str:
        return f"{self.tariff} with {f'a {self.battery_kwh:g} kWh' if self.battery_kwh else 'no'} battery"


@dataclass(frozen=True)
class Advice:
    choices: Sequence[Choice]
    """The first is what the site has, or else what the others are measured against."""
    currency: str | None
    price: BatteryPrice | None
    life_years: float
    """Over which a battery's price has to come back."""
    owned_kwh: float | None = None
    """The battery of the settings, if it is the only one that was tried."""

    @cached_property
    def rows(self) -> list[Row]:
        return [Row(each.tariff, each.battery_kwh, each.worth) for each in self.choices if each.worth]

    @cached_property
    def best(self) -> Row | None:
        """Without its price, no size can be recommended, so the lowest bill stands in."""
        rows = [row for row in self.rows if self.owned_kwh in (None, row.battery_kwh) or self.price]
        return min(rows, key=self._whole_cost, default=None)

    @cached_property
    def seller(self) -> Row | None:
        """The choice for which to show what selling adds."""
        return min((row for row in self.rows if row.worth.selling_kw), key=self._whole_cost, default=None)

    def saving(self, row: Row) -> float:
        return self.rows[0].a_year - row.a_year

    def payback(self, row: Row) -> float | None:
        """Against the same tariff with no battery."""
        if self.price is None or not row.battery_kwh:
            return None
        return payback_years(self.price.of(row.battery_kwh), row.worth.yearly_before_wear)

    def sentences(self) -> list[str]:
        """The first is the headline."""
        if (best := self.best) is None:
            return ["There is no verdict, because the prices of these days are missing."]
        plain = min((row for row in self.rows if not row.battery_kwh), key=self._whole_cost)
        batteries = [row for row in self.rows if row.battery_kwh]
        if not batteries:
            return [self._cheapest(plain, ""), "To weigh a battery too, give --sizes, such as --sizes 5,10."]
        if self.owned_kwh and not self.price:
            headline = self._cheapest(best, f" with your {best.battery_kwh:g} kWh battery")
            return [headline, self._cheapest(plain, " without it")]
        top = min(batteries, key=self._whole_cost)
        gain = plain.a_year - top.a_year
        if round(gain + top.worth.yearly_wear) <= 0:
            return [self._cheapest(plain, ""), "No battery would lower that."]
        more = f"{self._money(abs(gain))} a year {'less' if gain >= 0 else 'more'} than {plain.name}"
        if self.price is None:
            return [
                self._cheapest(plain, " without a battery"),
                f"The lowest bill is that of {top.name}: {more}.",
                "Give --battery-price, such as --battery-price 1500+300, to see whether a battery pays.",
            ]
        repaid = self._repaid(
            self.price.of(top.battery_kwh), gain + top.worth.yearly_wear, top.worth.yearly_saved
        )
        if best is top:
            return [
                f"The best choice is {top.name}, at {self._bill(top)}.",
                f"That is {more}, which is the cheapest without one.",
                f"{repaid}.",
            ]
        return [
            self._cheapest(plain, "", f", and no battery repays its price in {self.life_years:g} years"),
            f"The nearest is {top.name}, at {more}. {repaid}.",
        ]

    def notes(self) -> list[str]:
        notes = [_missing(each) for each in self.choices if not each.battery_kwh and round(each.stood_in, 2)]
        if self.rows and (note := scaling_note([self.rows[0].worth])):
            notes.append(note)
        if seller := self.seller:
            cost = self.price.of(seller.battery_kwh) if self.price else None
            notes.append(
                selling_sentence(
                    f"On {seller.tariff}, the {seller.battery_kwh:g} kWh battery",
                    [seller.worth],
                    cost,
                    self.currency,
                )
            )
        return notes

    def legend(self) -> str:
        """What the table's columns mean."""
        words = [f"Bill and Saves are for a year. Saves is against {self.rows[0].name}."] if self.rows else []
        if any(row.worth.yearly_wear for row in self.rows):
            words.append("Bills include wear.")
        if self.price:
            words += ["Payback is in years, against the same tariff with no battery.", PAYBACK_NOTE]
        if self.seller:
            words.append("Sells is the highest export, in kW, while the battery sells.")
        return " ".join(words)

    def table(self) -> tuple[list[str], list[tuple[str, list[str]]]]:
        """The headings, and each row's tariff and figures."""
        is_scaled = any(row.worth.yearly_bill.low < row.a_year for row in self.rows)
        columns: list[tuple[object, str, Callable[[Row], str]]] = [
            (any(row.battery_kwh for row in self.rows), "Battery, kWh", lambda row: f"{row.battery_kwh:g}"),
            (True, "Bill", lambda row: whole_money(row.a_year)),
            (True, "Saves", lambda row: whole_money(self.saving(row))),
            (self.price, "Payback", lambda row: years(self.payback(row)) if row.battery_kwh else ""),
            (is_scaled, "Bill's range", lambda row: " to ".join(map(whole_money, row.worth.yearly_bill[1:]))),
            (self.seller, "Sells", lambda row: f"{row.worth.selling_kw:.1f}" if row.worth.selling_kw else ""),
        ]
        shown = {heading: cell for is_shown, heading, cell in columns if is_shown}
        return ["Tariff", *shown], [(row.tariff, [cell(row) for cell in shown.values()]) for row in self.rows]

    def csv_rows(self) -> list[list[float | str | None]]:
        """A choice with no verdict has no figures."""
        rows: list[list[float | str | None]] = []
        for tariff, size_kwh, worth, stood_in, _ in self.choices:
            figures: list[float | None] = [None] * (len(CSV_COLUMNS) - 3)
            if worth is not None:
                row = Row(tariff, size_kwh, worth)
                figures = [worth.days, worth.bill, self.payback(row), *worth.yearly_bill, self.saving(row)]
                figures += [worth.yearly_saved.likely, worth.selling_kw]
            rounded = [each if each is None else round(each, 4) + 0 for each in (*figures, stood_in)]
            rows.append([as_text(tariff), f"{size_kwh:g}", *rounded])
        return rows

    def _whole_cost(self, row: Row) -> float:
        """In a year. Where the battery's price counts, it takes the place of wear."""
        if self.price is None:
            return round(row.a_year, 6)
        return row.a_year - row.worth.yearly_wear + self.price.of(row.battery_kwh) / self.life_years

    def _repaid(self, cost: float, a_year: float, saved: Yearly) -> str:
        """`saved` gives the doubt about the year."""
        likely, latest, soonest = (payback_years(cost, a_year + each - saved.likely) for each in saved)
        if likely is None:
            return f"Its price of {self._money(cost)} never comes back"
        doubt = f" ({years(soonest)} to {years(latest)}, by the other seasons)" * (soonest != latest)
        return f"Its price of {self._money(cost)} comes back in {years(likely)} years{doubt}"

    def _cheapest(self, row: Row, condition: str, ending: str = "") -> str:
        rivals = [other for other in self.rows if other.battery_kwh == row.battery_kwh and other is not row]
        bill = self._bill(row)
        if not rivals:
            return f"On {row.tariff}{condition}, the bill is {bill}{ending}."
        rival = next(
            (other for other in rivals if other.tariff == CURRENT), min(rivals, key=self._whole_cost)
        )
        margin = f"{self._money(rival.a_year - row.a_year)} less than {rival.tariff}"
        return f"The cheapest tariff{condition} is {row.tariff}, at {bill}, {margin}{ending}."

    def _bill(self, row: Row) -> str:
        in_credit = " in your favour" if round(row.a_year) < 0 else ""
        return f"about {self._money(abs(row.a_year))} a year{in_credit}"

    def _money(self, amount: float) -> str:
        return whole_money(amount, self.currency)


def _missing(choice: Choice) -> str:
    lack = f"{choice.tariff} lacks its dynamic prices for {percent(choice.stood_in)} of the time"
    if choice.worth:
        return f"{lack}, where its fixed price stands in."
    later = (
        f", or --from {choice.priced_from} to play only those that have them" if choice.priced_from else ""
    )
    return f"{lack}, so it gets no verdict. Give --prices for these days{later}."
