"""The questions of `forepeak init`. In: answers, and what the broker carries. Out: the settings, as a table.

Every question is named after the flag that answers it in advance. With nobody to ask, what is clear is taken.
"""

from zoneinfo import ZoneInfo

from forepeak.files.text.zones import computer_zone
from forepeak.settings.home_assistant import HomeAssistantSettings
from forepeak.settings.mqtt import MqttSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present
from forepeak.setup.interview.battery import ask_battery
from forepeak.setup.interview.broker import Ears
from forepeak.setup.interview.charger import ask_charger
from forepeak.setup.interview.fuse import ask_fuse
from forepeak.setup.interview.meters import ask_meters
from forepeak.setup.interview.regions import region_of
from forepeak.setup.interview.selling import ask_selling
from forepeak.setup.interview.tariff import ask_tariff
from forepeak.setup.interview.weather import ask_solar_forecast, ask_weather


def interview(asker: Asker, mqtt: MqttSettings, home_assistant: HomeAssistantSettings) -> Table:
    """`mqtt` and `home_assistant` hold as far as no answer says otherwise."""
    zone = ZoneInfo(asker.ask("timezone", "Time zone", answers.ZONE, computer_zone().key))
    name = asker.ask_flag("site", answers.SITE_NAME) or "home"
    ears = Ears(asker, mqtt, home_assistant, zone)
    meters = ask_meters(asker, ears)
    battery, measures = ask_battery(asker, ears, meters.is_at_grid)
    battery, export_limit = ask_selling(asker, battery)
    car = ask_charger(asker, ears)
    limits = (ask_fuse(asker, ears, meters.mains) or {}) | export_limit
    if asker.is_brief and (currency := region_of(zone.key).currency):
        asker.assume("currency", currency, f"Prices are taken to be in {currency}.")
    bill = ask_tariff(asker, ears)
    site = present(
        meter=meters.mains | present(measures=measures),
        solar=meters.solar,
        battery=battery,
        flexible=car and {"car": car},
        limits=limits or None,
        tariff=bill.tariff,
        prices=bill.prices,
        weather=ask_weather(asker, ears),
        solar_forecast=meters.solar and ask_solar_forecast(asker, ears),
    )
    asker.note_unused()
    return present(
        timezone=zone.key,
        slot_minutes=bill.slot_minutes,
        currency=bill.currency,
        state_dir="state",
        mqtt=ears.table(),
        home_assistant=ears.home_assistant_table(site),
        sites={name: site},
    )
