from itertools import count

import pytest

from forepeak.errors import InputError
from forepeak.page.guard import Guard
from forepeak.page.logins import LOGIN_S, Logins, TooManyGuessesError
from forepeak.settings.page import PageSettings

LOCAL, NEIGHBOUR, SUPERVISOR = "127.0.0.1", "192.0.2.9", "172.30.32.2"
LOOPBACK = Guard(PageSettings())
NETWORK = Guard(PageSettings(address="0.0.0.0", password="correct horse", names=["Energy.example"]))
INGRESS = Guard(PageSettings(address="0.0.0.0", trusted_peer=SUPERVISOR))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"address": "0.0.0.0"}, "others could see"),
        ({"address": "::"}, "others could see"),
        ({"address": "192.0.2.1", "trusted_peer": ""}, "others could see"),
        ({"names": ["energy.example"]}, "With page.names"),
        ({"address": "0.0.0.0", "password": ""}, "too short"),
        ({"address": "gateway"}, "not an IP address"),
        ({"trusted_peer": "*"}, "not an IP address"),
    ],
)
def test_settings_that_would_leave_it_open_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Guard(PageSettings(**settings))


@pytest.mark.parametrize(
    ("host", "on_loopback", "on_a_network"),
    [
        ("127.0.0.1:8099", True, True),
        ("[::1]:8099", True, True),
        ("LocalHost.:1", True, True),
        ("192.0.2.1:8099", False, True),
        ("energy.example", False, True),
        ("evil.example", False, False),
        ("localhost.evil.example", False, False),
        ("127.0.0.1.evil.example", False, False),
        ("localhost:1@evil.example", False, False),
        ("", False, False),
    ],
)
def test_it_answers_only_to_its_own_names(host, on_loopback, on_a_network):
    answers = [guard.refusal(LOCAL, {"Host": host}) is None for guard in (LOOPBACK, NETWORK)]
    assert answers == [on_loopback, on_a_network]


def test_without_a_password_only_the_trusted_peer_is_answered_whatever_others_claim():
    assert INGRESS.refusal(SUPERVISOR, {"Host": "homeassistant.local:8123"}) is None
    claims = {"Host": "192.0.2.1", "X-Forwarded-For": SUPERVISOR, "X-Ingress-Path": "/x"}
    assert all("only its trusted proxy" in INGRESS.refusal(peer, claims) for peer in (NEIGHBOUR, LOCAL))


def test_a_proxy_on_this_machine_opens_no_way_round():
    assert "A proxy" in LOOPBACK.refusal(LOCAL, {"Host": LOCAL, "X-Forwarded-For": NEIGHBOUR})
    assert "not known" in Guard(PageSettings(trusted_peer=LOCAL)).refusal(LOCAL, {"Host": "evil.example"})


@pytest.mark.parametrize(
    ("headers", "directly", "by_proxy"),
    [
        ({"Origin": "http://gateway:8099"}, False, False),
        ({"Origin": "http://gateway:80"}, True, True),
        ({"Origin": "null"}, True, True),
        ({"Sec-Fetch-Site": "same-site"}, True, True),
        ({"Origin": "https://ha.example", "X-Forwarded-Host": "ha.example"}, True, False),
        ({"Origin": "https://ha.example", "Sec-Fetch-Site": "same-origin"}, True, False),
        ({"Origin": "https://evil.example", "X-Forwarded-Host": "ha.example"}, True, True),
    ],
)
def test_what_counts_as_foreign(headers, directly, by_proxy):
    headers = {"Host": "gateway:8099", **headers}
    assert [INGRESS.is_foreign(peer, headers) for peer in (NEIGHBOUR, SUPERVISOR)] == [directly, by_proxy]


def guesses(logins, peers):
    """How many were weighed."""
    weighed = 0
    for peer in peers:
        try:
            assert logins.enter(peer, "wrong") is None
            weighed += 1
        except TooManyGuessesError:
            pass
    return weighed


def test_guesses_are_limited_for_each_address_and_for_all_together():
    clock = [0.0]
    logins = Logins("correct horse", lambda: clock[0])
    assert guesses(logins, [NEIGHBOUR] * 100) == 5
    with pytest.raises(TooManyGuessesError):
        logins.enter(NEIGHBOUR, "correct horse")
    assert logins.admits(logins.enter(LOCAL, "correct horse"))
    assert guesses(logins, map(str, range(3000))) == 14
    clock[0] = 60
    assert logins.admits(logins.enter(NEIGHBOUR, "correct horse"))


def test_a_login_ends():
    days = count(step=86_400)
    logins = Logins("pässwörd", lambda: next(days))
    left, kept = (logins.enter(LOCAL, "pässwörd") for _ in range(2))
    logins.leave(left)
    assert [logins.admits(key) for key in (left, kept, "")] == [False, True, False]
    assert not all(logins.admits(kept) for _ in range(LOGIN_S // 86_400))
