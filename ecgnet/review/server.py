"""The review page's server. It holds a patient's data, so it answers only this machine, and only with the secret."""

import json
import re
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any, NamedTuple, Protocol

from ecgnet.errors import InputError
from ecgnet.review.answers import ANSWERS, Answer, Request
from ecgnet.review.session import Session, StaleError

LOOPBACK = "127.0.0.1"
LARGEST_BODY = 32_000_000  # the positions of a month's beats
# Any port, since an SSH tunnel may have another. A page that rebinds its own name to this address fails here.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


Answering = Callable[[Request], Answer]


class Site(Protocol):
    """What the names after the secret lead to."""

    def file_name(self, name: str) -> str: ...
    def answering(self, name: str) -> Answering | None: ...
    def close(self) -> None: ...


class OneRecording(NamedTuple):
    session: Session

    def file_name(self, name: str) -> str:
        return name or "index.html"

    def answering(self, name: str) -> Answering | None:
        def answer(request: Request) -> Answer:
            self.session.catch_up()
            return ANSWERS[name](self.session, request)

        return answer if name in ANSWERS else None

    def close(self) -> None:
        self.session.exports.refresh()


class _RefusalError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: "ReviewServer"
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 60

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing, since each request's line holds the secret."""

    def _send(self, status: HTTPStatus, content: Answer, kind: str = "application/octet-stream", **more: str) -> None:
        if isinstance(content, dict):
            content, kind = json.dumps(content).encode(), "application/json"
        self.send_response(status)
        closing = {"Connection": "close"} if status != HTTPStatus.OK else {}  # a body may lie unread
        for name, value in {
            "Content-Type": kind,
            "Content-Length": str(len(content)),
            **_HEADERS,
            **closing,
            **more,
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def _wanted(self) -> str | None:
        """The name that is asked for, if the request may be answered at all. None for the ticket."""
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]):
            raise _RefusalError(HTTPStatus.FORBIDDEN, f"the host is not {LOOPBACK}; open the address that was printed")
        if self.headers.get("Origin", f"http://{hosts[0]}") != f"http://{hosts[0]}":
            raise _RefusalError(HTTPStatus.FORBIDDEN, "the request comes from another site; use the review page")
        secret, slash, name = self.path.partition("?")[0].removeprefix("/").partition("/")
        if self.command == "GET" and self.server.redeems(secret):
            return None
        if not (secrets.compare_digest(secret.encode(), self.server.secret.encode()) and slash):
            raise _RefusalError(HTTPStatus.FORBIDDEN, "the secret is wrong; open the whole address that was printed")
        return name

    def _body(self) -> dict[str, Any]:
        length = self.headers.get("Content-Length", "")
        if not (length.isascii() and length.isdigit()):
            raise _RefusalError(HTTPStatus.LENGTH_REQUIRED, "the body's length is not stated; send Content-Length")
        if len(length) > len(str(LARGEST_BODY)) or int(length) > LARGEST_BODY:
            raise _RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "the request is too large; select fewer beats")
        content = self.rfile.read(int(length))
        body = None
        with suppress(ValueError, RecursionError):
            body = json.loads(content)
        if self.headers.get_content_type() != "application/json" or not isinstance(body, dict):
            raise InputError("the body is not a JSON object; send one, as application/json")
        return body

    def _answer(self) -> None:
        name = self._wanted()
        if name is None:
            self._send(HTTPStatus.SEE_OTHER, b"", Location=f"/{self.server.secret}/")
        elif self.command == "GET" and (file := self.server.files.get(self.server.site.file_name(name))):
            self._send(HTTPStatus.OK, *file)
        elif self.command == "POST" and (answering := self.server.site.answering(name)):
            request = self._body()
            with self.server.turn:
                answer = answering(request)
            self._send(HTTPStatus.OK, answer)
        else:
            raise _RefusalError(HTTPStatus.NOT_FOUND, "there is no such page; open the address that was printed")

    def do_GET(self) -> None:
        with suppress(ConnectionError, TimeoutError):  # the tab was closed
            try:
                self._answer()
            except _RefusalError as refusal:
                self._send(refusal.status, {"error": str(refusal)})
            except StaleError as error:
                self._send(HTTPStatus.CONFLICT, {"error": str(error)})
            except InputError as error:
                self._send(HTTPStatus.BAD_REQUEST, {"error": str(error)})

    do_POST = do_GET


class ReviewServer(ThreadingHTTPServer):
    """It listens from when it is made, so that a port in use is told before the labelling. Set ``site`` to serve."""

    site: Site
    request_queue_size = 64

    def __init__(self, port: int) -> None:
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"cannot listen on port {port} ({error.strerror}); choose another --port, or 0") from error
        self.secret = secrets.token_urlsafe(24)
        self._tickets: list[str] = []
        self.turn = threading.Lock()
        # Read now, so that no request ever names a path.
        static = (path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _TYPES)
        self.files = {path.name: (path.read_bytes(), f"{_TYPES[path.suffix]}; charset=utf-8") for path in static}

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # not HTTPServer's, which asks the network for this machine's name

    def ticket_address(self) -> str:
        """For a browser's command line, which every account can read: it leads to the page once."""
        self._tickets.append(secrets.token_urlsafe(24))
        return f"http://{LOOPBACK}:{self.server_address[1]}/{self._tickets[-1]}"

    def redeems(self, ticket: str) -> bool:
        for own in self._tickets:
            if secrets.compare_digest(ticket.encode(), own.encode()):
                with suppress(ValueError):  # another request was first
                    self._tickets.remove(own)
                    return True
        return False

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.server_address[1]}/{self.secret}/"
