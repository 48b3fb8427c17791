"""What the cells beside a number say of it: that it is measured, estimated, or no reading at all."""

from typing import NamedTuple

import numpy as np

from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Column, Flags, Floats, Rows
from forepeak.files.text.numbers import placeholders
from forepeak.files.text.vocabulary import Role

_MOST_STATUSES = 50
_FILLERS = [65535, 2**31 - 1, 2**32 - 1, *(10**digits - 1 for digits in range(3, 11))]


class Statuses(NamedTuple):
    """One item for each row."""

    estimated: Flags
    invalid: Flags
    measured: Flags
    idle: Flags
    """Said to have used nothing."""
    codes: Rows
    """Tells apart the statuses whose words we do not know; zero for any other."""

    def take(self, rows: Rows | slice) -> "Statuses":
        return Statuses(*(part[rows] for part in self))  # type: ignore[arg-type]

    def applied_to(self, values: Floats, role: Role | None) -> Floats:
        """Numbers that stand for no reading become NaN, and blanks that stand for nothing used become 0."""
        is_zero, is_blank = values == 0, np.isnan(values)
        is_void, is_drawn = self.invalid, role not in (Role.EXPORT, Role.SOLAR)
        if is_drawn and self.codes.any() and len(usual := np.unique(self.codes[~is_zero & ~is_blank])):
            # A home always draws something, so a status that only ever stands beside zeros disowns them.
            is_void = is_void | ((self.codes > 0) & ~np.isin(self.codes, usual))
        is_nothing = self.idle | (self.measured & ~self.invalid & ~(is_zero & ~is_void).any())
        is_missing = (is_zero & is_void) | _fillers(values, role)
        return np.where(is_missing, np.nan, np.where(is_blank & is_nothing, 0.0, values))


def _fillers(values: Floats, role: Role | None) -> Flags:
    """9999 and its like are readings only at a site of that size, and -1 only where flows go both ways."""
    is_filler = np.isin(np.abs(values), _FILLERS)
    if is_filler.any():
        largest = np.nanmax(np.abs(values[~is_filler]), initial=0)
        is_filler &= (np.abs(values) > 100 * largest) & (largest > 0)
    if role in (Role.IMPORT, Role.EXPORT) and (values > 0).any() and (values[values < 0] == -1).all():
        is_filler |= values == -1
    return is_filler


def statuses_of(amount: Column, amounts: list[Column], columns: list[Column]) -> Statuses:
    """`columns` holds the amounts and the texts, in their order."""
    estimated, invalid, measured, idle = np.zeros((4, len(amount.cells)), bool)
    codes = np.zeros(len(amount.cells), np.intp)
    for column in _remarks_on(amount, amounts, columns):
        heading, says = column.heading, column.distinct.where
        estimated |= says(words.ESTIMATED) | (says(words.YES) & words.ESTIMATED(heading))
        void = says(words.INVALID) | (says(words.YES) & words.INVALID(heading))
        if words.ESTIMATED(heading) or words.QUALITY(heading):
            estimated |= says(words.ESTIMATED_CODE)
        if words.QUALITY(heading) and len(column.distinct.texts) <= _MOST_STATUSES:
            void |= says(words.NO) & words.VALIDITY(heading)
            measured |= says(words.MEASURED)
            idle |= says(words.IDLE)
            codes = np.where(measured | idle, 0, codes * (_MOST_STATUSES + 1) + column.distinct.codes + 1)
        invalid |= void & ~idle
        # In any other column, "not available" may speak of the weather.
        estimated |= void & ~idle & (words.QUALITY(heading) or words.INVALID(heading))
    # Whatever its status, a cell that says "n/a" is not a blank that could stand for zero.
    return Statuses(estimated, invalid, measured & ~(placeholders(amount) & amount.filled), idle, codes)


def _remarks_on(amount: Column, amounts: list[Column], columns: list[Column]) -> list[Column]:
    """Where each amount has a status of its own, that follows it or names its direction."""
    remarks = [
        column
        for column in columns
        if column not in amounts
        and not (words.ZONE(column.heading) or words.METER(column.heading) or words.NOT_LOAD(column.heading))
        and (
            words.QUALITY(column.heading)
            or not (words.names_amounts(column.heading) or column.mostly(lambda s: "999" in s))
        )
    ]
    before = {
        column: columns[columns.index(column) - 1] for column in remarks if words.QUALITY(column.heading)
    }
    each_follows = len(before) > 1 and all(column in amounts for column in before.values())
    roles = {words.role_of(column.heading) for column in amounts} - {None}

    def is_anothers(column: Column) -> bool:
        role = words.role_of(column.heading)
        if each_follows and column in before:
            return before[column] is not amount
        return role in roles and role is not words.role_of(amount.heading)

    return [column for column in remarks if not is_anothers(column)]
