"""Who may enter: anyone at this computer, and beyond it only those who have the token."""

import hmac
import ipaddress
import os
import re
import secrets
from collections.abc import Iterable

from mnar_core.errors import InputError

TOKEN_VARIABLE, PARAMETER = "MNAR_TOKEN", "token"
LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
REFUSAL = "To open this app, use the full link from the person who started it."
_TOKEN = re.compile(r"[A-Za-z0-9_-]{12,}")
# It is made once, so that all visitors of a server are asked for the same one.
_RANDOM_TOKEN = secrets.token_hex(16)


def is_loopback(host: str | None) -> bool:
    """No address means every interface, and any other name might lead anywhere."""
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return (host or "").lower() == "localhost"


def token_for(host: str | None) -> str | None:
    """What a server on this address asks of its visitors, if anything."""
    if not (chosen := os.environ.get(TOKEN_VARIABLE)):
        return None if is_loopback(host) else _RANDOM_TOKEN
    if not _TOKEN.fullmatch(chosen):
        raise InputError("A token needs at least 12 characters, all from A-Z, a-z, 0-9, - and _.")
    return chosen


def is_among(token: str, offered: Iterable[str | None]) -> bool:
    texts = (text.encode(errors="replace") for text in offered if text)
    return any(hmac.compare_digest(token.encode(), text) for text in texts)


def cookie_name(port: int) -> str:
    """A browser sends its cookies to every port of a host, and each server has its own token."""
    return f"mnar-token-{port}"
