"""The page's templates."""

from pathlib import Path
from typing import Any

from markupsafe import Markup

from forepeak.views import wording
from forepeak.views.templating import environment


def _with_code(sentence: str) -> Markup:
    """Sentences name a command between backticks, as for a terminal."""
    parts = wording.printable(sentence).split("`")
    if len(parts) % 2 == 0:
        return Markup.escape("`".join(parts))
    return Markup().join(
        Markup("<code>{}</code>").format(part) if odd % 2 else part for odd, part in enumerate(parts)
    )


_TEMPLATES = environment(Path(__file__).parent / "templates")
_TEMPLATES.filters |= {
    "with_code": _with_code,
    "kilowatts": wording.kilowatts,
    "long_date": wording.long_date,
}


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)
