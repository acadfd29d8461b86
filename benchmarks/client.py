"""A light HTTP client with keep-alive and cookies: it shares the machine with what it measures."""

import json
import re
import socket
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import Any
from urllib.parse import urlencode

HOST = "127.0.0.1"
_COOKIE = re.compile(r"([^=]+)=([^;]*)")


class Failure(Exception):
    """What was measured did not do its work, so its time means nothing."""


class Client:
    def __init__(self, port: int, *, timeout: float = 60, **headers: str) -> None:
        self.connection = HTTPConnection(HOST, port, timeout=timeout)
        self.headers = headers
        self.cookies: dict[str, str] = {}

    def open(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        headers: dict[str, str] | None = None,
    ) -> HTTPResponse:
        """The caller reads the response to its end."""
        sent = {**self.headers, **(headers or {})}
        if self.cookies:
            sent["Cookie"] = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
            sent["X-CSRFToken"] = self.cookies.get("csrftoken", "")
        try:
            self.connection.request(method, path, body, sent)
            _acknowledge_at_once(self.connection.sock)
            response = self.connection.getresponse()
        except (OSError, HTTPException) as error:
            self.connection.close()
            raise Failure(f"{method} {path}: {error!r}") from error
        for line in response.headers.get_all("Set-Cookie", []):
            self.cookies.update(_COOKIE.findall(line)[:1])
        if response.status >= 400:
            raise Failure(f"{method} {path}: {response.status} {response.read()[:300]!r}")
        return response

    def get(self, path: str, redirects: int = 0) -> str:
        response = self.open("GET", path)
        text = response.read().decode()
        if response.status == 302 and redirects:
            return self.get(response.headers["Location"], redirects - 1)
        if response.status != 200:
            raise Failure(f"GET {path}: {response.status} to {response.headers['Location']}")
        return text

    def post(self, path: str, body: bytes, content_type: str, **headers: str) -> bytes:
        return self.open("POST", path, body, {"Content-Type": content_type, **headers}).read()

    def post_form(self, path: str, form: dict[str, Any], **headers: str) -> str:
        kind = "application/x-www-form-urlencoded"
        return self.post(path, urlencode(form).encode(), kind, **headers).decode()

    def post_json(self, path: str, value: Any) -> Any:
        return json.loads(self.post(path, json.dumps(value).encode(), "application/json"))

    def submit_form(self, path: str, **form: str) -> None:
        """Open a form for its CSRF token, and send it."""
        self.get(path)
        self.post_form(path, {**form, "csrfmiddlewaretoken": self.cookies["csrftoken"]})


def _acknowledge_at_once(connection: socket.socket) -> None:
    # Else a server that writes headers and body apart is charged 40 ms of delayed ACK.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    return port


def found(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    if match is None:
        raise Failure(f"Expected {pattern} in: {text[-300:]}")
    return match[1]
