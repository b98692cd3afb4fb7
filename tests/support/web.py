"""A web server and a TLS front on loopback, and certificates that are made on the spot."""

import contextlib
import functools
import http.server
import select
import socket
import socketserver
import ssl
import subprocess
import threading
from urllib.parse import unquote


@contextlib.contextmanager
def running(server):
    server.daemon_threads = True
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def serving(folder, authorization=None):
    """Gives its port. `/NAME?to=ADDRESS` redirects."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if authorization and self.headers["Authorization"] != authorization:
                self.answer(401, "WWW-Authenticate", 'Basic realm="camera"')
            elif target := self.path.partition("?to=")[2]:
                self.answer(302, "Location", unquote(target))
            else:
                with contextlib.suppress(ConnectionError):
                    super().do_GET()

        def answer(self, status, *header):
            self.send_response(status)
            self.send_header(*header)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    return running(http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)))


def tls_front(certificate, port):
    """Gives a port on which it speaks TLS, and passes everything on to `port`."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, certificate.with_suffix(".key"))

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError), context.wrap_socket(self.request, server_side=True) as outer:
                first = outer.recv(1 << 16)
                with socket.create_connection(("127.0.0.1", port)) as inner:
                    inner.sendall(first)
                    while data := (side := select.select([outer, inner], [], [])[0][0]).recv(1 << 16):
                        (inner if side is outer else outer).sendall(data)
                outer.unwrap()

    return running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))


def make_certificate(path, names=None, issuer=None):
    """`names` are such as "DNS:localhost"; without any it is a root. Its key lies beside it."""
    command = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-days",
        "2",
    ]
    command += ["-subj", f"/CN={path.stem}", "-out", path, "-keyout", path.with_suffix(".key")]
    if names:
        command += ["-addext", f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE"]
    if issuer:
        command += ["-CA", issuer, "-CAkey", issuer.with_suffix(".key")]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    return path
