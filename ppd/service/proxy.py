"""Which proxy, if any, the environment names for a server.

httpx would parse every proxy variable, and fail on one that has nothing to do with this server.
"""

import os
import urllib.request
from urllib.parse import SplitResult

import httpx

from ppd.core.errors import InputError
from ppd.service.access import is_loopback


def transport_for(server: SplitResult) -> httpx.HTTPTransport:
    proxies = urllib.request.getproxies_environment()
    kind = server.scheme if server.scheme in proxies else "all"
    if kind not in proxies or _is_exempt(server, proxies.get("no", "")):
        return httpx.HTTPTransport()
    variable = f"{kind}_proxy" if f"{kind}_proxy" in os.environ else f"{kind}_proxy".upper()
    way_round = f"unset it, or add {server.hostname} to no_proxy"
    try:
        return httpx.HTTPTransport(proxy=proxies[kind] if "://" in proxies[kind] else f"http://{proxies[kind]}")
    except ImportError:
        raise InputError(f"{variable} names a SOCKS proxy: `pip install socksio`, {way_round}") from None
    except (ValueError, httpx.InvalidURL):  # their messages may quote a password
        raise InputError(f"{variable} is not the URL of an HTTP or SOCKS5 proxy: {way_round}") from None


def _is_exempt(server: SplitResult, no_proxy: str) -> bool:
    """A site's proxy cannot reach this machine's loopback. An entry covers a host and those under it."""
    host = server.hostname or ""
    port = server.port or (443 if server.scheme == "https" else 80)
    for entry in no_proxy.lower().replace(",", " ").split():
        name = entry.rpartition("://")[2].rstrip("/").lstrip("*.")
        if name != host:  # the end of a bare IPv6 address looks like a port
            name = name.removesuffix(f":{port}").strip("[]")
        if entry == "*" or name == host or host.endswith(f".{name}"):
            return True
    return is_loopback(host)
