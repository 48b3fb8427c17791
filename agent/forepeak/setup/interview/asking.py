"""Get an answer from a flag, else from a person, else from the default."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import click
import rich.table
from pydantic import BaseModel, ValidationError
from rich.console import Console
from rich.text import Text

from forepeak.errors import InputError

Table = dict[str, Any]
"""Part of the settings, as it is written."""
_Model = TypeVar("_Model", bound=BaseModel)


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Asker:
    """`given` has every question's name, with None where it is open. `spell` tells users how to give one."""

    def __init__(
        self, given: Mapping[str, Any], *, has_person: bool, spell: Callable[[str], str] = as_flag
    ) -> None:
        self._given, self.has_person, self.spell = given, has_person, spell
        self.is_brief = False
        """An inverter was recognised, so only what cannot be known or left for later is asked."""
        self._used: set[str] = set()
        self._assumed: dict[str, Any] = {}
        self._console = Console(highlight=False, markup=False, emoji=False)

    def is_given(self, *names: str) -> bool:
        return any(self._given[name] is not None or name in self._assumed for name in names)

    def assume(self, name: str, answer: Any, remark: str) -> None:
        """Answer a question with what is known, unless a flag has."""
        if not self.is_given(name):
            self._assumed[name] = answer
            self._used.add(name)
            self.say(remark)

    def ask_flag(self, name: str, kind: click.ParamType[Any] = click.UNPROCESSED) -> Any:
        """What was given in advance, or None. Nobody is asked."""
        self._used.add(name)
        try:
            return kind(self._assumed.get(name, self._given[name]))
        except click.BadParameter as error:
            raise InputError(f"{self.spell(name)}: {error.message}") from None

    def ask(
        self, name: str, question: str, kind: click.ParamType[Any] = click.STRING, default: Any = None
    ) -> Any:
        if self.is_given(name):
            return self.ask_flag(name, kind)
        if self.has_person:
            return click.prompt(question, default=default, type=kind)
        if default is None:
            raise InputError(f"{question}: give {self.spell(name)}.")
        return kind(default)

    def confirm(self, question: str, *, likely: bool | None) -> bool:
        """For whether to go into a subject, which a script shows by giving that subject's flags."""
        return self.has_person and click.confirm(question, default=likely)

    def until_valid(self, model: type[BaseModel], ask_table: Callable[[], Table], *names: str) -> Table:
        """`names` are the questions behind the table. It is no use to ask again what a flag has answered."""
        while True:
            table = ask_table()
            try:
                valid(model, table)
            except InputError as error:
                if self.is_given(*names):
                    raise
                self.refuse(str(error))
            else:
                return table

    def refuse(self, reason: str) -> None:
        """A person can answer again; a script cannot."""
        if not self.has_person:
            raise InputError(reason)
        self.say(reason)

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=not self._console.is_terminal)

    def heading(self, text: str) -> None:
        if self.has_person:
            self._console.print(f"\n{text}", style="bold")

    def show(self, rows: Iterable[Sequence[str]]) -> None:
        table = rich.table.Table(box=None, pad_edge=False, show_header=False)
        for row in rows:
            table.add_row(*map(Text, row))
        for column in table.columns:
            column.overflow = "fold"
        self._console.print(table)

    def note_unused(self) -> None:
        if unused := [
            self.spell(name) for name in self._given if self.is_given(name) and name not in self._used
        ]:
            self.say(f"With these answers, there was no use for {' or '.join(unused)}.")


def present(**keys: Any) -> Table:
    return {key: value for key, value in keys.items() if value is not None}


def valid(model: type[_Model], table: Table) -> _Model:
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, error["loc"]))
        raise InputError(f"{key}{': ' * bool(key)}{error['msg'].removeprefix('Value error, ')}.") from None
