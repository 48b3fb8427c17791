"""Within an averaging interval: turn a rule for its mean into a rule for this moment."""

from forepeak.control.battery.response import Response
from forepeak.core.battery.dispatcher import Aim
from forepeak_solver.storage.battery import Battery, Rule

# A spike is let through only while this share of the battery's power could still make up for it.
_RECOVERY_SHARE = 0.5
_MOST_ROOM = 0.025  # of the interval's energy
_SPIKE_S = 60.0  # how long a spike is taken to go on before the battery can be brought to bear
_SHORTEST_S = 10.0  # making up a shortfall faster than this would only chase noise


def steer(aim: Aim, load_kw: float, response: Response, battery: Battery, import_kw: float) -> Rule:
    """Positive bounds are for the mean. Others say whether to import or export at all, and stay as they are.

    A shortfall is made up over what is left of the interval. That is a second loop round the plant, so its
    time is never less than twice the plant's own, which keeps it from ringing at the interval's end. A spike
    in the last seconds cannot be made up at all, so a little room is kept for one.
    """
    settling_s = response.settling_s(response.rated_kw / 2) + response.period_s
    rule, left_s = aim.rule, max(aim.left_s, 2 * settling_s, _SHORTEST_S)

    def allowance_kw(mean_kw: float) -> float:
        room_kws = min(
            battery.discharge_kw * response.delay_s, _MOST_ROOM * mean_kw * (aim.past_s + aim.left_s)
        )
        return max(mean_kw + (mean_kw * aim.past_s - 3600 * aim.drawn_kwh - room_kws) / left_s, 0.0)

    lower_kw, upper_kw = rule.grid_min_kw, rule.grid_max_kw
    if lower_kw > 0:
        lower_kw = min(lower_kw, allowance_kw(lower_kw))
    if 0 < upper_kw < import_kw:
        allowed_kw = allowance_kw(upper_kw)
        afterwards_kw = max(aim.usual_kw, load_kw - _RECOVERY_SHARE * battery.discharge_kw, 0.0)
        spike_kw = allowed_kw + max(allowed_kw - afterwards_kw, 0.0) * max(left_s / _SPIKE_S - 1, 0.0)
        upper_kw = min(max(min(upper_kw, allowed_kw), min(load_kw, spike_kw)), import_kw)
    return Rule(rule.battery_kw, min(lower_kw, upper_kw), upper_kw)
