"""The main fuse, as it is written on the fuse or the bill."""

from forepeak.settings.meter import MeterSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, valid
from forepeak.setup.interview.broker import Ears


def ask_fuse(asker: Asker, ears: Ears, meter: Table) -> Table | None:
    """The site's `limits`."""
    asker.heading("The main fuse")
    question = "Its size in amperes, such as 3x25, 1x63 or 40"
    limits = asker.ask("fuse", question, answers.FUSE, answers.DONT_KNOW)
    if not limits or "phases" in limits:
        return limits or None
    # Some meters send zeros for phases that the site lacks. When in doubt, one phase gives the lower limit.
    amps = ears.survey.currents_a(valid(MeterSettings, meter))
    has_three = sum(map(bool, amps)) > 1
    if has_three:
        asker.say("The main meter reports three phases.")
    if asker.has_person:
        has_three = asker.confirm("Does the connection have three phases?", likely=has_three)
    elif not has_three:
        three = f"3x{limits['phase_amps']:g}"
        asker.say(f"The fuse is taken to be on one phase. For three, give {asker.spell('fuse')} as {three}.")
    return limits | {"phases": 3 if has_three else 1}
