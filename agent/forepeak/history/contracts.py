"""What a site has paid under: each contract with the time from which it held, and one-off prices."""

import json
from math import inf
from typing import NamedTuple

from forepeak.history.archive import Archive
from forepeak.settings.contract import Contract
from forepeak.settings.tariff import STORED, OneOffSettings
from forepeak.timeline import Timeline


class Term(NamedTuple):
    start_s: float
    """It lasts until the next one starts. The first covers all of the past."""
    contract: Contract


def contract_terms(archive: Archive, timeline: Timeline, current: Contract) -> list[Term]:
    """Oldest first, ending with the current contract, which is recorded if it is new.

    A new one starts on the day that it states, or else where the recorded load ends.
    """
    terms = [
        Term(-inf if start_s is None else start_s, Contract.model_validate(contract, context=STORED))
        for start_s, contract in json.loads(archive.load("contracts") or "[]")
    ]
    if terms and _as_stored(terms[-1].contract) == _as_stored(current):
        return [*terms[:-1], terms[-1]._replace(contract=current)]
    start_s = (archive.span() or (-inf, -inf))[1]
    # A date that was left in the settings from an earlier change says nothing about this one.
    if (since := current.tariff.since) and not (terms and terms[-1].contract.tariff.since == since):
        start_s = timeline.day_start(since)
    return begin_contract(archive, terms, Term(start_s, current))


def begin_contract(archive: Archive, terms: list[Term], new: Term) -> list[Term]:
    """It takes the place of any that started at that time or later."""
    earlier = [term for term in terms if term.start_s < new.start_s]
    if earlier and earlier[-1].contract == new.contract:
        new = earlier.pop()
    terms = [*earlier, new if earlier else new._replace(start_s=-inf)]
    rows = [(None if start_s == -inf else start_s, _as_stored(contract)) for start_s, contract in terms]
    archive.save("contracts", json.dumps(rows))
    return terms


def load_one_offs(archive: Archive) -> list[OneOffSettings]:
    """Those that came as commands, in the order in which they did."""
    return [OneOffSettings.model_validate(each) for each in json.loads(archive.load("one_offs") or "[]")]


def save_one_offs(archive: Archive, one_offs: list[OneOffSettings]) -> None:
    archive.save("one_offs", json.dumps([_as_stored(each) for each in one_offs]))


def _as_stored(terms: Contract | OneOffSettings) -> object:
    return terms.model_dump(mode="json", by_alias=True, exclude_defaults=True)
