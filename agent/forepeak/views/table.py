"""The look of every table in a terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from forepeak.views.wording import printable

ERROR_WORDS = (
    "MAE: mean absolute error. RMSE: root mean square error. CRPS: continuous ranked probability score, the "
    "mean miss of the whole distribution."
)


def blank_table(title: str, caption: str, subject: str, figures: Sequence[str] = ()) -> Table:
    """A column of names that may fold, then columns of figures that may not.

    The caption explains each heading that is not plain.
    """
    table = Table(
        box=box.SIMPLE_HEAD,
        padding=0,
        show_edge=False,
        title=Text(title, "bold") if title else None,
        caption=Text(caption, "dim") if caption else None,
    )
    table.min_width = 64 if caption else None  # or it would wrap to the width of a few columns
    table.title_justify = table.caption_justify = "left"
    table.add_column(Text(subject), overflow="fold", min_width=len(subject))
    for heading in figures:
        table.add_column(Text(heading), justify="right", no_wrap=True, min_width=5)
    return table


def label(name: str, style: str = "") -> Text:
    return Text(printable(name), style=style)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
