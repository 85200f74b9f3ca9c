"""Who may use the API: this machine's own programs and pages, or whoever has the token."""

import hmac
import re
from http import HTTPStatus
from ipaddress import ip_address

from flask import Request

from wdm_ryu_app.api.errors import ApiError
from wdm_ryu_app.errors import WdmError
from wdm_ryu_app.settings import Address

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def check_exposure(address: Address, token: str | None) -> None:
    if token is None and not _is_loopback(address.host):
        raise WdmError(
            f"the API needs a token to listen on {address}, which is not loopback: "
            "set WDM_API_TOKEN"
        )
    if token is not None and not re.fullmatch(r"[!-~]+", token):
        raise WdmError("WDM_API_TOKEN must be printable ASCII with no spaces")


def admit(request: Request, token: str | None, *, public: bool) -> None:
    """Raises unless the request may go on. The dashboard's own files are `public`."""
    host = request.headers.get("Host", "").lower()
    # A page that has rebound its name to loopback is same-origin, but its Host gives it away.
    # With a token it gets nowhere, and the names that this machine goes by need not be listed.
    if token is None and not _is_loopback(re.sub(r":\d+$", "", host).strip("[]")):
        message = "without a token, the API answers only to localhost and loopback addresses"
        raise ApiError(HTTPStatus.FORBIDDEN, message, "Host")
    if public:
        return
    origin = request.headers.get("Origin")
    foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
    if foreign or request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        raise ApiError(HTTPStatus.FORBIDDEN, "another site's page may not use the API", "Origin")
    if token is not None:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode(), token.encode()):
            message = "the token is wrong" if given else "this controller needs its token"
            raise ApiError(HTTPStatus.UNAUTHORIZED, message, "Authorization")


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
