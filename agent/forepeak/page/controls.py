"""A site's controls: what each holds at present, and the command that its form stands for.

The daemon alone judges a command, so a form's text is passed on as it is, and so is the reason for a refusal.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from forepeak.errors import InputError
from forepeak.messages import OneOff, Request
from forepeak.page.site import ShownSite
from forepeak.runtime.topics import AWAY, LIMITS, OVERRIDE, PRICES, retained_topics
from forepeak.views.bounds import limit_sentences, override_sentences
from forepeak.views.plan import request_words
from forepeak.views.wording import listed, short_date

_FIELDS = {
    OVERRIDE: ("action", "from", "until"),
    PRICES: ("from", "until", "import_price", "export_price", "reward"),
    LIMITS: ("from", "until", "import_kw", "export_kw"),
    "request": ("kwh", "by"),
}


class Control(NamedTuple):
    leaf: str
    """Its topic, below the site's."""
    title: str
    usual: str
    """What holds while it is not used."""
    in_force: list[str]
    undo: str | None
    """The words on the button that ends it, if anything can be ended."""
    is_at_once: bool = False

    @property
    def kind(self) -> str:
        return self.leaf.rpartition("/")[2]


def controls_of(site: ShownSite) -> Iterator[Control]:
    state, topics = site.state, retained_topics(site.settings, "")
    if OVERRIDE in topics:
        sentences = override_sentences(state.override)
        yield Control(
            OVERRIDE, "Battery", "No override is set.", sentences, "Back to the plan" if sentences else None
        )
    for name in site.settings.flexible:
        yield _request_control(name, state.requests.get(name) or Request())
    if PRICES in topics:
        one_offs = state.prices.one_offs if state.prices else []
        undo = "Cancel one-off prices" if any(not each.in_settings for each in one_offs) else None
        yield Control(PRICES, "One-off price", "None is set.", [_one_off(each) for each in one_offs], undo)
    if LIMITS in topics:
        limits = [*state.limits.reasons, *state.limits.coming] if state.limits else []
        undo = "Lift lowered limits" if any(each.source == "lowered_limit" for each in limits) else None
        yield Control(LIMITS, "Grid limit", "Not lowered.", limit_sentences(state.limits), undo)
    since = state.away.since if state.away and state.away.away else None
    sentences = [f"Since {since:%a} {short_date(since)}, until you are back."] if since else []
    yield Control(AWAY, "Away", "The load is forecast as usual.", sentences, "I am back" if since else None)


def command_of(site: ShownSite, form: Mapping[str, str]) -> tuple[str, dict[str, Any] | str]:
    """The topic and the command. Raises InputError for a control that the site does not have."""
    control = next((each for each in controls_of(site) if each.leaf == form.get("control")), None)
    if control is None:
        raise InputError("This site has no such control. Load the page again.")
    if control.kind == AWAY:
        return AWAY, "OFF" if "undo" in form else "ON"
    if "undo" in form:
        return control.leaf, {"action": "auto"} if control.kind == OVERRIDE else {"cancel": True}
    command: dict[str, Any] = {key: form[key] for key in _FIELDS[control.kind] if key in form}
    if control.kind == OVERRIDE:
        command["percent"] = form.get(f"{form.get('action')}_percent")
    if control.kind == "request":
        command["now"] = "now" in form
    return control.leaf, command


def _request_control(name: str, request: Request) -> Control:
    sentences = []
    if request.state != "idle":
        words = request_words(request)
        sentences = [f"{words[0].upper()}{words[1:]}{', at once' * request.now}."]
    elif wishes := _wishes(request):
        sentences = [f"When it is next plugged in: {wishes}."]
    undo = "Cancel the request" if sentences and request.state != "done" else None
    title = name[:1].upper() + name[1:]
    return Control(f"flexible/{name}/request", title, "No request at present.", sentences, undo, request.now)


def _wishes(request: Request) -> str:
    wishes = [f"{request.kwh:g} kWh"] if request.kwh is not None and request.kwh_source == "user" else []
    wishes += [f"by {request.by:%a %H:%M}"] if request.by and request.by_source == "user" else []
    return ", ".join(wishes + ["at once"] * request.now)


def _one_off(one_off: OneOff) -> str:
    terms = {
        "buy at": one_off.import_price,
        "sell at": one_off.export_price,
        "a reward of": one_off.reward or None,
    }
    words = listed([f"{name} {price:g}" for name, price in terms.items() if price is not None])
    start, until = one_off.start, one_off.until
    end = (
        f"{until:%H:%M}" if until.date() == start.date() else f"{until:%a} {short_date(until)} {until:%H:%M}"
    )
    source = ", as the settings say" * one_off.in_settings
    return f"{start:%a} {short_date(start)} {start:%H:%M} until {end}: {words}{source}."
