"""The site and the inputs that each meter of a backtest is played with."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from forepeak.cli.costing import with_stored_signals
from forepeak.cli.signal_inputs import AS_FILED, FiledSignals
from forepeak.errors import InputError
from forepeak.files import Hints, find_zone
from forepeak.files.hints import PriceFile
from forepeak.files.request_file import read_request_file
from forepeak.settings.fleet import ANY_SITE
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.studies.filling import goes_by_name, known_site, no_site_for
from forepeak.studies.inputs import Inputs
from forepeak.studies.recordings import Failure, Recording
from forepeak.studies.study import Case


class InputFiles(NamedTuple):
    prices: PriceFile | None
    weather: Path | None
    requests: Path | None


class Cases:
    def __init__(
        self, settings: Settings | None, site: str | None, files: InputFiles, meter_file: Path, hints: Hints
    ) -> None:
        if settings is None and site is not None:
            raise InputError("--site names a site of the settings. Give --config too.")
        self._settings, self._files, self._hints = settings, files, hints
        self._by_name = settings is not None and goes_by_name(settings, site)
        self.name = None
        """The one site, if there is one."""
        if settings is not None and (settings.sites or site) and not self._by_name:
            self.name = settings.pick_site(site)
        self._filed = FiledSignals({})
        if files.prices or files.weather:
            zone = settings.timeline.zone if settings else find_zone(meter_file, hints)
            self._filed = FiledSignals.read(files.prices, files.weather, zone, hints)
        if not self._by_name or (settings is not None and settings.fleet is not None):
            _ = self._shared  # a bad --requests file stops the command before any meter is read

    @cached_property
    def _shared(self) -> tuple[SiteSettings, Inputs]:
        return self._of(self.name)

    def of(self, recordings: Iterable[Recording]) -> Iterator[Case | Failure]:
        """Among several sites, a meter has the one that it is named after, or else its fleet's defaults."""
        for recording in recordings:
            try:
                yield Case(recording, *self._chosen(recording))
            except InputError as error:
                yield Failure(str(error))

    def _chosen(self, recording: Recording) -> tuple[SiteSettings, Inputs]:
        settings, path = self._settings, recording.path
        if self._by_name and settings is not None:
            if path and (name := known_site(settings, path, recording.meter)):
                return self._of(name)
            if settings.fleet is None:
                raise no_site_for(settings, recording.source)
        return self._shared

    def _of(self, name: str | None) -> tuple[SiteSettings, Inputs]:
        settings, site, requests = self._settings, self._site(name), self._files.requests
        zone = settings.timeline.zone if settings else ZoneInfo("UTC")
        filed = read_request_file(requests, site.flexible, zone, self._hints) if requests else ()
        self._filed.check_for_study(site, settings.currency if settings else None)
        if self._files.prices:
            terms = {"tariff": site.tariff or TariffSettings(), "prices": site.prices or AS_FILED}
            site = site.model_copy(update=terms)
        return site, Inputs(with_stored_signals(self._filed.signals, settings, name), filed)

    def _site(self, name: str | None) -> SiteSettings:
        settings = self._settings
        if settings is not None and name is not None:
            return settings.sites[name]
        has_whole_defaults = settings is not None and (settings.fleet or not settings.sites)
        return settings.site_from_defaults(ANY_SITE) if settings and has_whole_defaults else SiteSettings()
