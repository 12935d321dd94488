"""The token and the addresses that need none, as both the server and the client see them."""

import ipaddress
import os

from ppd.core.errors import InputError


def environment_token() -> str | None:
    """PPD_TOKEN, without the line break that a token read from a file ends in. Empty counts as not set."""
    token = os.environ.get("PPD_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError("PPD_TOKEN must be printable ASCII, since it travels in an HTTP header")
    return token or None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
