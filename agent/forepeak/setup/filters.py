"""Find how much a broker lets us hear. Some, such as EMQX, refuse `#` to all but their own machine."""

from collections.abc import Iterable

from forepeak.broker.session import Session
from forepeak.errors import InputError
from forepeak.feeds import recognition
from forepeak.meters.decoding.preset import load_preset
from forepeak.presets import preset_names
from forepeak.settings.charger_preset import load_charger_preset
from forepeak.settings.meter import PRESET_NAMES

EVERYTHING = ("#", "+/#")
# Where devices publish unless they are told otherwise, beyond what their presets say.
_USUAL = (
    *(f"{root}/#" for root in ("meters", "batteries", "prices", "homeassistant", "evcc", "zigbee2mqtt")),
    *(f"{root}/#" for root in ("shellies", "dsmr", "glow", "emon", "vzlogger", "amsreader", "Sofar2mqtt")),
    *("+/status/#", "+/events/rpc", "+/sensor/#"),
)


def widest_filters(session: Session, named: Iterable[str]) -> list[str]:
    """Those that the broker grants. `named` are topics that the user expects to be heard."""
    for everything in EVERYTHING:
        if session.try_subscribe(everything):
            return [everything]
    meters = list(map(load_preset, PRESET_NAMES))
    filters = [
        *(each for topic in named for each in (topic, topic.removesuffix("/#") + "/#")),
        *_USUAL,
        *(f"{preset.root}/#" for preset in meters if preset.root),
        *(preset.keepalive.greeting for preset in meters if preset.keepalive),
        *(each for name in preset_names("chargers") for each in load_charger_preset(name).listen),
        *recognition.FILTERS,
    ]
    if granted := [each for each in dict.fromkeys(filters) if session.try_subscribe(each)]:
        return granted
    raise InputError(
        "The broker lets this user read neither # nor any meter's usual topics. Allow it in its ACL, "
        "or name the meter's topic."
    )
