"""EIEP13A, in which New Zealand's retailers give customers their readings. It is a table with no header."""

from forepeak.files.text.cells import Column

_HEADINGS = {2: "ICP", 4: "Zone", 6: "Register", 9: "Start", 10: "End", 11: "Status", 12: "kWh"}
_WORDS = {"X": "Import", "I": "Export", "RD": "Read", "ES": "Estimated", "NZST": "+12:00"}


def is_eiep13a(sheet: list[Column]) -> bool:
    return len(sheet) > max(_HEADINGS) and (sheet[0].cells[0], sheet[1].cells[0]) == ("HDR", "ICPCONS")


def as_table(sheet: list[Column]) -> list[Column]:
    """With its codes in words. All the meters and registers of one connection are parts of its load."""
    cells = {
        place: [_WORDS.get(text, text) for text in sheet[place].cells[1:].tolist()] for place in _HEADINGS
    }
    parts = zip(cells[6], *(sheet[place].cells[1:].tolist() for place in (5, 7, 8)), strict=True)
    cells[6] = [flow and f"{flow} tariff {' '.join(names)}" for flow, *names in parts]
    return [Column.of("", [heading, *cells[place]]) for place, heading in _HEADINGS.items()]
