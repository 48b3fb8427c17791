"""Tell prices that come in another currency than the site's, and that no formula converts."""

import re

from forepeak.settings.feeds import PriceFeedSettings

_NEAR_PARITY = ("EUR", "GBP", "CHF", "USD", "AUD", "NZD", "CAD")
_CROWNS = ("SEK", "NOK", "DKK", "ISK")
_CODES = (*_NEAR_PARITY, *_CROWNS, "PLN", "CZK", "HUF", "RON", "RSD", "JPY")
_SPELLINGS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "PENCE": "GBP", "ZŁ": "PLN", "KČ": "CZK"}
_ANY_CROWN = "KR"


def currency_in(text: str) -> str | None:
    """The code of the one that is named, as in "EUR/MWh" or "price_gbp". A dollar sign names none."""
    words = (_SPELLINGS.get(word, word) for word in re.findall(r"[€£]|[^\W\d_]+", text.upper()))
    return next((word for word in words if word in (*_CODES, _ANY_CROWN)), None)


def currency_doubt(given: str | None, own: str | None, prices: PriceFeedSettings | None) -> str | None:
    """Why prices in the `given` currency are not the site's. None if they are, or if either is not known."""
    own = own and (currency_in(own) or (own if re.fullmatch("[A-Z]{3}", own) else None))
    if not given or not own or given == own or (_ANY_CROWN in (given, own) and {given, own} & {*_CROWNS}):
        return None
    if prices is not None and prices.scale not in (None, 1, 0.01, 0.001):  # it converts more than a unit
        return None
    # A factor near 1 is a tax or a loss, unless the two are worth about the same.
    least = 2 if given in _NEAR_PARITY and own not in _NEAR_PARITY else 0
    formulas = {"import": prices.import_, "export": prices.export} if prices else {"import": None}
    for side, formula in formulas.items():
        factor = formula.factor if formula else 1
        if (formula or side == "import") and (factor == 1 or 0 < factor < least):
            return (
                f"prices are in {given}, but the site pays in {own}; set prices.{side}.factor to what one "
                f"{given} is in {own}"
            )
    return None
