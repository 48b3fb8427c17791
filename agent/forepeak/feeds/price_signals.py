"""Which of a source's prices are kept, and under which names."""

from itertools import groupby

from forepeak.quality.signals import Floats
from forepeak.settings.feeds import PriceFeedSettings
from forepeak.signals import MARKET, PRICES, Period, Signals

# A market's day need not be the site's, and a short day has 23 hours. No real price stays at zero so long.
_PLACEHOLDER_S = 20 * 3600


def stored_names(settings: PriceFeedSettings) -> tuple[str, str]:
    """For import and export: the market's name for a price that has a formula, else that of what is paid."""
    bought, sold = (PRICES if formula is None else MARKET for formula in (settings.import_, settings.export))
    return bought[0], sold[1]


def as_stored(given: Signals, settings: PriceFeedSettings) -> Signals:
    bought, sold = without_placeholders(*(given.get(name, []) for name in PRICES))
    if settings.export is not None and not settings.has_export_source:
        sold = sold or bought
    return dict(zip(stored_names(settings), (bought, sold), strict=True))


def roughly_paid(prices: Floats, settings: PriceFeedSettings | None) -> Floats:
    """Near enough to judge the source's unit by."""
    formula = settings.import_ if settings else None
    return prices if formula is None else prices * formula.factor + formula.fee


def without_placeholders(bought: list[Period], sold: list[Period]) -> tuple[list[Period], list[Period]]:
    """Sources fill a day that is not yet published with zeros. An export price alone may well be zero."""
    for is_zero, group in groupby(sorted(bought), key=lambda period: period.value == 0):
        run = list(group)
        if is_zero and sum(end_s - start_s for start_s, end_s, _ in run) >= _PLACEHOLDER_S:
            bought, sold = (
                [each for each in side if each.value or not run[0].start_s <= each.start_s < run[-1].end_s]
                for side in (bought, sold)
            )
    return bought, sold
