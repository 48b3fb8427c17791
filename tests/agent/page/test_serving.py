"""The real server, with the daemon's messages published by hand."""

import socket

from forepeak.demo.broker import HOST, free_port
from forepeak.page.server import MOST_BODY_BYTES, MOST_CONNECTIONS, MOST_HEADER_BYTES
from tests.agent.page.rig import Server
from tests.brokers import Watcher
from tests.daemons import BATTERY, HOME, eventually, forepeak, write_settings

AWAY = {"control": "away"}


def test_only_its_own_forms_change_anything(broker, tmp_path):
    config = write_settings(tmp_path, broker.port, HOME + BATTERY)
    with Watcher(broker.port, "forepeak/home/+/set") as watcher, Server(config) as server:
        watcher.publish("forepeak/status", "online", retain=True)
        eventually(lambda: "No daemon" not in server.ask().text)
        page = server.ask()
        assert "script-src 'self';" in page.headers["Content-Security-Policy"]
        signed = AWAY | {"token": page.token}
        refused = [
            server.ask(headers={"Host": "evil.example"}),
            server.ask(form=signed, headers={"Host": "evil.example"}),
            server.ask(form=signed, headers={"Origin": "http://evil.example"}),
            server.ask(form=signed, headers={"Sec-Fetch-Site": "cross-site"}),
            server.ask(form=AWAY),
            server.ask(form=AWAY | {"token": "é"}),
            server.ask(form=signed | {"padding": "x" * MOST_BODY_BYTES}),
            server.ask(headers={"Cookie": "x" * MOST_HEADER_BYTES}),
            server.ask("/?site=other", form=signed),
            server.ask("/../forepeak.toml"),
            server.ask("/day?day=yesterday"),
        ]
        assert [reply.status for reply in refused] == [403] * 6 + [413, 431, 404, 404, 400]
        assert "Content-Security-Policy" in refused[0].headers
        assert not any(page.token in reply.text for reply in refused)
        watcher.publish("forepeak/status", "offline", retain=True)
        eventually(lambda: "No daemon" in server.ask().text)
        assert server.ask(form=signed).text.count("The daemon is not running") == 2
        assert watcher.heard == []

        crowd = [socket.create_connection((HOST, server.port)) for _ in range(MOST_CONNECTIONS + 20)]
        eventually(lambda: len(server.process.net_connections()) > MOST_CONNECTIONS - 5)
        assert len(server.process.net_connections()) <= MOST_CONNECTIONS + 2
        for connection in crowd:
            connection.close()
        assert server.ask().status == 200
        assert not any("llvmlite" in region.path for region in server.process.memory_maps())


def test_with_a_password_nothing_is_shown_or_done_before_it_is_given(tmp_path):
    """It starts without its broker too, and says so."""
    config = write_settings(tmp_path, mqtt='username = "forepeak"\npassword = "broker-secret"')
    with Server(config, environment={"FOREPEAK_PAGE__PASSWORD": "correct horse"}) as server:
        strangers = [
            *map(server.ask, ("/", "/history", "/day", "/nothing")),
            server.ask(form=AWAY),
            server.ask(form={"password": "wrong"}),
            server.ask(headers={"Cookie": "forepeak=guess"}),
        ]
        assert {reply.status for reply in strangers} == {401}
        assert all("Content-Security-Policy" in reply.headers for reply in strangers)
        assert not any("home" in reply.text or "token" in reply.text for reply in strangers)

        cookie = server.ask(form={"password": "correct horse"}).headers["Set-Cookie"]
        assert "HttpOnly" in cookie
        known = {"Cookie": cookie.partition(";")[0]}
        page = server.ask(headers=known)
        assert "Cannot reach the broker" in page.text
        assert "secret" not in page.text
        assert "horse" not in page.text + cookie
        assert server.ask("/logout", {"token": page.token}, known).status == 303
        assert server.ask(headers=known).status == 401

        tries = [server.ask(form={"password": f"guess {number}"}).status for number in range(6)]
        assert tries == [401] * 5 + [429]


def test_it_will_not_listen_beyond_loopback_without_a_password(tmp_path):
    # No machine has this address, so nothing would be opened even if the check failed.
    done = forepeak(
        "serve", "--config", write_settings(tmp_path), "--port", free_port(), "--address", "192.0.2.1"
    )
    assert (done.returncode, "Set password under [page]" in done.stderr) == (2, True)
