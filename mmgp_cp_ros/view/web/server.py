"""Serves the page and its state. The browser asks for each state, so a slow one gets fewer and holds up nothing."""

import errno
import ipaddress
import json
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.view.board import Board
from mmgp_cp_ros.view.web.state import state_of

PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_PATIENCE = 10.0  # s for which a connection may stall
_POLL = 0.1  # s between looks at whether to stop


class _Server(ThreadingTCPServer):
    """Not an HTTPServer, which asks DNS for its own name."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(self, board: Board, address: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.board = board
        paths = (path for path in PAGE.iterdir() if path.suffix in _TYPES)
        self.files = {f"/{path.name}": (_TYPES[path.suffix], path.read_bytes()) for path in paths}
        self.files["/"] = self.files["/index.html"]
        own = socket.gethostname().lower()
        self.names = {"localhost", address.lower(), own, f"{own.partition('.')[0]}.local"}
        super().__init__((address, port), _Handler)
        is_private = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback
        self.root = "/" if is_private else f"/{secrets.token_urlsafe(16)}/"  # of every path that is served

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # which only says that the browser has gone
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    timeout = _PATIENCE
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        asked, root = self.path.partition("?")[0], self.server.root
        path = asked[len(root) - 1 :]
        if not self._is_for_us():
            advice = b"This page is not served under that name. Use localhost, or this computer's address.\n"
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", advice)
        elif not secrets.compare_digest(asked[: len(root)].encode(), root.encode()):
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", b"Open the whole address that mmgp-cp has printed.\n")
        elif path == "/state":
            self.server.board.asked_at = time.monotonic()
            state = json.dumps(state_of(self.server.board), allow_nan=False, separators=(",", ":"))
            self._answer(HTTPStatus.OK, "application/json", state.encode())
        elif path in self.server.files:
            self._answer(HTTPStatus.OK, *self.server.files[path])
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"There is no such page.\n")

    def log_message(self, format: str, *args: Any) -> None:
        """A page asks several times a second."""

    def _is_for_us(self) -> bool:
        """Another site can point its own name at this computer. Any port is fine: a tunnel has its own."""
        with suppress(ValueError):
            (host,) = self.headers.get_all("Host", [])
            name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
            if name in self.server.names:
                return True
            asked, reached = ipaddress.ip_address(name), ipaddress.ip_address(self.connection.getsockname()[0])
            return asked.is_loopback or asked in (reached, getattr(reached, "ipv4_mapped", None))
        return False

    def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serving(board: Board, address: str, port: int) -> Iterator[str]:
    """Yields the page's URL, with a random token if other computers can reach it. The system chooses a port for 0."""
    try:
        server = _Server(board, address, port)
    except (OSError, UnicodeError, TypeError) as error:  # the last two are for names that cannot be encoded
        is_port = getattr(error, "errno", 0) in (errno.EADDRINUSE, errno.EACCES)
        advice = "give --web another port" if is_port else "--bind takes an address of this computer, with no port"
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot serve the page on {address} port {port}: {cause}; {advice}") from None
    thread = threading.Thread(target=server.serve_forever, args=(_POLL,), daemon=True)
    thread.start()
    try:
        bound, port = server.socket.getsockname()[:2]
        host = socket.gethostname() if ipaddress.ip_address(bound).is_unspecified else address
        yield f"http://{f'[{host}]' if ':' in host else host}:{port}{server.root}"
    finally:
        server.shutdown()
        server.server_close()
