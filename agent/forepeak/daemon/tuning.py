"""The daemon's waits and rates. They are no settings: only tests choose others, so as not to wait."""

from math import inf
from typing import NamedTuple


class Tuning(NamedTuple):
    first_connection_wait_s: float = 10
    """Before sites are forecast and planned without a broker."""
    acl_test_s: float = 20
    """Before a topic of commands asks the broker whether it is allowed."""
    messages_per_second: float = 1_000
    """For each site, at QoS 0. QoS 1 is paced by our acknowledgements."""
    message_burst: int = 100_000
    longest_silence_s: float = inf
    """Of a meter, however slow it is known to be."""
    disk_retry_s: float = 5
    worker_idle_s: float = 10
    worker_stalled_s: float = 20
    """A job that uses no processor time for this long has hung."""
    fetch_patience_s: float = 3
    """Before another service is asked, beside one that has not answered."""
    fetch_turn_s: float = 10
    """The longest that forecasts and plans wait for fetches."""
    timesync_folder: str = "/run/systemd/timesync"


USUAL = Tuning()
