"""A client for the REST API, on the standard library."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import Any, Self
from urllib.parse import quote, urlencode

from wdm_ryu_app.errors import RequestError, WdmError
from wdm_ryu_app.settings import DEFAULT_API, parse_address

TIMEOUT_S = 120


class Client:
    """`address` is HOST:PORT, or the dashboard's URL. Proxies are not used."""

    def __init__(self, address: str, token: str | None = None) -> None:
        self._secure = address.startswith("https://")
        bare = re.sub(r"^https?://", "", address).rstrip("/")
        if self._secure and not re.search(r":\d+$", bare):
            bare += ":443"
        self.address = parse_address(bare, "the API's address (--api or WDM_API)")
        if token and not re.fullmatch(r"[!-~]+", token):
            raise WdmError("the token must be printable ASCII with no spaces")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    @classmethod
    def from_environment(cls, address: str | None = None) -> Self:
        """Finds the controller by the settings that it reads itself."""
        address = address or os.environ.get("WDM_API") or DEFAULT_API
        return cls(address, os.environ.get("WDM_API_TOKEN"))

    def request(
        self, method: str, *path: str, body: Mapping[str, object] | None = None, **query: object
    ) -> Any:
        """`path` is the steps after /api/v1, unescaped. A refusal raises RequestError."""
        with self._open(method, path, body, query) as response:
            return json.load(response)

    def events(self, after: int | None = None) -> Iterator[dict[str, Any]]:
        """Goes on until the connection is lost, and then raises."""
        query = {} if after is None else {"after": after}
        with self._open("GET", ("events", "stream"), None, query) as response:
            for line in response:
                if line.startswith(b"data:"):
                    yield json.loads(line.removeprefix(b"data:"))
        raise WdmError(f"lost the controller at {self.address}")

    @contextmanager
    def _open(
        self,
        method: str,
        path: tuple[str, ...],
        body: Mapping[str, object] | None,
        query: Mapping[str, object],
    ) -> Iterator[HTTPResponse]:
        target = "/api/v1/" + "/".join(quote(step, safe="", errors="replace") for step in path)
        target += f"?{urlencode(query)}" if query else ""
        headers = {**self._headers, "Content-Type": "application/json"}
        kind = HTTPSConnection if self._secure else HTTPConnection
        try:
            connection = kind(*self.address, timeout=TIMEOUT_S)
            connection.connect()
        except (OSError, HTTPException, UnicodeError) as error:
            why = getattr(error, "strerror", None) or error
            raise WdmError(
                f"no controller answers at {self.address} ({why}); "
                "start one, or give its address with --api or WDM_API"
            ) from None
        try:
            connection.request(method, target, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            if response.status != 200:
                problem = json.load(response)
                hint = "; give it in WDM_API_TOKEN" if response.status == 401 else ""
                raise RequestError(problem["error"] + hint, problem["field"])
            yield response
        except (OSError, HTTPException) as error:
            raise WdmError(f"lost the controller at {self.address}: {error!r}") from None
        except (ValueError, LookupError, TypeError):
            raise WdmError(f"what answers at {self.address} is not a wdm-ryu controller") from None
        finally:
            connection.close()
