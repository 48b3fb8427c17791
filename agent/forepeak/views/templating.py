"""Templates for web pages, in which every value stays text. Each can use the report's."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from forepeak import __version__
from forepeak.views import wording
from forepeak.views.plan import hours
from forepeak.views.plot import SIDE

REPORT_TEMPLATES = Path(__file__).parent / "report" / "templates"


def environment(*folders: Path) -> Environment:
    templates = Environment(
        loader=FileSystemLoader([*folders, REPORT_TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_as_text,
        auto_reload=False,
    )
    templates.globals |= {"side": SIDE, "version": __version__}
    filters = (wording.amount, wording.percent, wording.counted, wording.margin, wording.money, hours)
    templates.filters |= {each.__name__: each for each in filters}
    return templates


def _as_text(value: object) -> object:
    return wording.printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
