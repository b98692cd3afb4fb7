"""A web page with the live video and its statistics. Viewers' threads do the work, so none can hold up the stream."""

import functools
import ipaddress
import json
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any, Self
from urllib.parse import urlsplit

from upreel.errors import OutputError

MOST_CONNECTIONS = 32
SHORTEST_INTERVAL = 1 / 15  # seconds between frames, which bounds what viewers cost the stream
FRAME_WAIT = 2.0  # seconds; then the last frame is sent again

Snapshot = Callable[[], bytes]  # holds a copy of a frame, and compresses it to JPEG when called


class Preview:
    def __init__(self, host: str, port: int, status: Callable[[], Mapping[str, Any]]) -> None:
        self.status = status
        self._changed = threading.Condition()
        self._compressing = threading.Lock()
        self._snapshot: Snapshot | None = None
        self._taken_at = 0.0
        self._viewers_waiting = 0
        try:
            self._server = _Server(host, port, self)
        except OSError as error:
            raise OutputError(
                f"cannot serve the preview on {host}:{port}: {error.strerror}; "
                "choose another --preview-port or --preview-host"
            ) from error
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="upreel-preview", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def offer(self, take_snapshot: Callable[[], Snapshot]) -> None:
        """Called with every frame. Takes the first, and after that only those that a viewer is waiting for."""
        now = time.perf_counter()
        if self._snapshot is None or (self._viewers_waiting and now - self._taken_at >= SHORTEST_INTERVAL):
            snapshot = functools.cache(take_snapshot())
            with self._changed:
                self._snapshot, self._taken_at = snapshot, now
                self._changed.notify_all()

    def next_frame(self) -> bytes | None:
        with self._changed:
            self._viewers_waiting += 1
            self._changed.wait(FRAME_WAIT)
            self._viewers_waiting -= 1
            snapshot = self._snapshot
        with self._compressing:  # the first viewer compresses it, and the others share the result
            return snapshot() if snapshot else None


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = hasattr(socket, "SO_REUSEPORT")  # on Windows it would let two servers share the port

    def __init__(self, host: str, port: int, preview: Preview) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.preview = preview
        self._seats = threading.Semaphore(MOST_CONNECTIONS)
        super().__init__((host, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:  # the viewer left
            pass
        finally:
            self._seats.release()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10  # seconds that a stalled viewer keeps its seat

    def do_GET(self) -> None:
        path, preview = self.path.partition("?")[0], self.server.preview
        if not self._host_is_ours():
            self.send_error(HTTPStatus.FORBIDDEN, "Use localhost or this machine's address")
        elif path == "/":
            self._send("text/html; charset=utf-8", (resources.files(__package__) / "preview.html").read_bytes())
        elif path == "/status.json":
            self._send("application/json", json.dumps(preview.status()).encode())
        elif path != "/frame.jpg":
            self.send_error(HTTPStatus.NOT_FOUND)
        elif frame := preview.next_frame():
            self._send("image/jpeg", frame)
        else:
            self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "No frame yet")

    def _host_is_ours(self) -> bool:
        """Otherwise any web site could watch a loopback preview, by pointing its own name at 127.0.0.1."""
        if not ipaddress.ip_address(str(self.server.server_address[0])).is_loopback:
            return True
        try:
            name = urlsplit(f"//{self.headers.get('Host', 'localhost')}").hostname or ""
            return name == "localhost" or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
