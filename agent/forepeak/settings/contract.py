"""All that decides what a site pays: its tariff, and the terms on a source's prices."""

from typing import Self

from forepeak.settings.feeds import FormulaSettings, PriceFeedSettings
from forepeak.settings.section import Section
from forepeak.settings.tariff import TariffSettings


class Contract(Section):
    """The history keeps these as JSON, so every later release must read its fields."""

    tariff: TariffSettings
    import_formula: FormulaSettings | None = None
    """Without one, the market's prices are not what is paid, and are passed over."""
    export_formula: FormulaSettings | None = None
    source: str | None = None
    """The preset that gives the prices, if one does."""
    has_export_source: bool = False
    """If not, export is paid on the import's market price wherever it has none of its own."""
    billed_minutes: int | None = None

    @classmethod
    def of(cls, tariff: TariffSettings, prices: PriceFeedSettings | None) -> Self:
        if prices is None:
            return cls(tariff=tariff)
        return cls(
            tariff=tariff,
            import_formula=prices.import_,
            export_formula=prices.export,
            source=prices.preset if prices.has_source else None,
            has_export_source=prices.has_export_source,
            billed_minutes=prices.billed_minutes,
        )


class OtherTariffSettings(TariffSettings):
    prices: PriceFeedSettings | None = None
    """For a dynamic tariff: its formulas, and a source on the web unless the market's prices are at hand."""
    price_file: str | None = None
    """For a dynamic tariff: a file of its past prices, relative to the settings file."""
