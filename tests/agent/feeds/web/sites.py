"""The settings for each service. Every one points at the mock."""

from unittest.mock import Mock

from forepeak.feeds.web.asking import Asker
from tests.agent.feeds.rig import Rig

PRICES = {
    "energy-charts": {"area": "DE-LU", "import": {}},
    "awattar": {"area": "de", "import": {}},
    "octopus-agile": {"area": "C", "product": "AGILE-24-10-01"},
}


def web_rig(services, folder, preset, history=None, **keys):
    """With its `asker`."""
    kind, table = (
        ("prices", PRICES[preset])
        if preset in PRICES
        else ("weather", {"latitude": 52.5216, "longitude": 13.4})
    )
    rig = Rig(history, **{kind: {"preset": preset, **table, **keys, "url": services.url}})
    rig.asker, rig.note_past = Asker(rig.feeds.feeds[0], folder), Mock()
    return rig
