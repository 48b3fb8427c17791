"""Every channel in a file, whatever its format."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError
from forepeak.files.sheets.delimited import read_delimited
from forepeak.files.sheets.opening import decode, is_zip, load
from forepeak.files.sheets.workbook import read_workbook
from forepeak.files.tables.channels import Channel, check_count
from forepeak.files.tables.eiep13a import as_table, is_eiep13a
from forepeak.files.tables.finding import Table, find_tables
from forepeak.files.tables.green_button import is_xml, read_green_button
from forepeak.files.tables.nem12 import is_nem12, read_nem12
from forepeak.files.tables.panels import panels_of
from forepeak.files.tables.registers import read_channels
from forepeak.files.tables.wide import lengthen
from forepeak.files.text.cells import Column
from forepeak.files.text.vocabulary import ELECTRICITY, GAS

_Part = tuple[str, Callable[[], list[Channel]]]


def channels_in(*paths: Path, context: Context) -> list[Channel]:
    documents = {name or path.name: data for path in paths for name, data in load(path).items()}
    sources = {name: name if len(documents) > 1 else "" for name in documents}
    return _gather(
        (sources[name], partial(_in_document, documents.pop(name), name, sources[name], context))
        for name in sources
    )


def tables_in(path: Path, context: Context) -> Iterator[tuple[Table, str]]:
    """For a file that is no meter's: each table of dated rows, with the separator of its cells."""
    for data in load(path).values():
        with suppress(NoProfileError):
            if is_zip(data):
                sheets = [(sheet, ",") for sheet in read_workbook(data).values()]
            else:
                sheets = [read_delimited(decode(data, context), context)]
            for sheet, separator in sheets:
                with suppress(NoProfileError):
                    yield from ((table, separator) for table in find_tables(sheet, context))


def _gather(parts: Iterable[_Part]) -> list[Channel]:
    """Summaries and notes may stand beside the readings, but something must hold readings."""
    channels: list[Channel] = []
    refusals = []
    for name, read in parts:
        try:
            channels += read()
        except NoProfileError as error:
            refusals.append(error)
        except InputError as error:
            raise InputError(f"{name}: {error}" if name else str(error)) from error
        check_count(len(channels))
    if not channels:
        raise refusals[0] if refusals else NoProfileError("it holds no readings.")
    return channels


def _in_document(data: bytes, name: str, source: str, context: Context) -> list[Channel]:
    if is_zip(data):
        context.note("Format", "xlsx")
        channels = _gather(_sheets(read_workbook(data), source, context))
    elif is_xml(text := decode(data, context)):
        channels = read_green_button(text, source, context)
    else:
        channels = _in_sheet(*read_delimited(text, context), source, context)
    return [replace(c, is_load=False) if _is_named_gas(c, name) else c for c in channels]


def _is_named_gas(channel: Channel, file_name: str) -> bool:
    """Gas is also sold by the kWh, and then only the name of the file or sheet may tell."""
    says_electricity = ELECTRICITY(f"{file_name} {channel.name}")
    return GAS(channel.source) or (GAS(file_name) and not (channel.is_plain or says_electricity))


def _sheets(sheets: dict[str, list[Column]], source: str, context: Context) -> Iterator[_Part]:
    for title, sheet in sheets.items():
        name = title if len(sheets) > 1 else ""
        # A workbook's own numbers come with decimal points, like those between commas.
        yield name, partial(_in_sheet, sheet, ",", f"{source} {name}".strip(), context)


def _in_sheet(sheet: list[Column], separator: str, source: str, context: Context) -> list[Channel]:
    if sheet and is_nem12(sheet):
        return read_nem12(sheet, source, context)
    if is_eiep13a(sheet):
        context.note("Format", "EIEP13A")
        sheet = as_table(sheet)

    def in_table(table: Table, name: str) -> list[Channel]:
        return read_channels(lengthen(table, context), name, separator, context)

    def in_panel(panel: list[Column], name: str) -> list[Channel]:
        return _gather(("", partial(in_table, table, name)) for table in find_tables(panel, context))

    panels = panels_of(sheet)
    return _gather(
        ("", partial(in_panel, panel, f"{source} table {number}".strip() if len(panels) > 1 else source))
        for number, panel in enumerate(panels, 1)
    )
