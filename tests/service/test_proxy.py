"""The client and the proxy variables. Nothing here looks a name up or leaves this machine."""

import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ppd.core.errors import InputError
from ppd.service.client import Client


@pytest.fixture(autouse=True)
def no_proxy_of_this_machine(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setitem(sys.modules, "socksio", None)


def test_the_servers_own_proxy_is_used_whatever_the_other_variables_hold(monkeypatch):
    asked = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"{}")

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        monkeypatch.setenv("http_proxy", f"127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("all_proxy", "socks5://127.0.0.1:1")
        monkeypatch.setenv("no_proxy", "[::1],fe80::/10,ver.invalid,solver.invalid:1")
        assert Client("solver.invalid:8000", None)._call("GET", "/health") == {}
    assert asked == ["http://solver.invalid:8000/health"]


@pytest.mark.parametrize("proxy", ["socks5://127.0.0.1:1", "gopher://me:secret@127.0.0.1:1"])
@pytest.mark.parametrize(
    ("url", "exemption"),
    [
        ("solver.invalid", "[::1], .invalid"),
        ("solver.invalid:8000", "SOLVER.invalid:8000"),
        ("https://solver.invalid", "a,*"),
        ("[2001:db8::80]", "2001:db8::80"),
        ("[2001:db8::1]:8000", "[2001:db8::1]"),
    ],
)
def test_a_proxy_that_cannot_be_used_is_named_unless_the_server_is_exempt(monkeypatch, proxy, url, exemption):
    monkeypatch.setenv("ALL_PROXY", proxy)
    with pytest.raises(InputError, match="ALL_PROXY") as caught:
        Client(url, None)
    assert "secret" not in str(caught.value)
    Client("localhost:8000", None).close()
    monkeypatch.setenv("no_proxy", exemption)
    Client(url, None).close()
