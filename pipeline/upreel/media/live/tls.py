"""Which certificates are trusted, as FFmpeg and as Python are told it, and why one was refused.

FFmpeg 8 checks none unless asked. The GnuTLS in PyAV's Linux wheels looks for roots only where Red Hat keeps them.
On Windows and macOS, FFmpeg uses the system's own TLS, which knows the system's roots; Windows' takes no others, and
refuses a chain whose revocation list it cannot fetch.
"""

import atexit
import contextlib
import os
import socket
import ssl
import sys
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from upreel.errors import SettingsError

TLS_PORTS = {"https": 443, "rtmps": 443, "rtsps": 322}
_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",  # Debian, Ubuntu, Arch, Alpine
    "/etc/pki/tls/certs/ca-bundle.crt",  # Fedora, Red Hat
    "/etc/ssl/ca-bundle.pem",  # SUSE
    "/etc/ssl/cert.pem",  # macOS, the BSDs
)


def way_out(platform: str = sys.platform) -> str:
    """For a certificate that is refused."""
    trusting = "name its issuer in SSL_CERT_FILE"
    if platform == "win32":
        trusting = "add its issuer to Windows' roots, and have it name a revocation list that can be fetched"
    return f"give --no-tls-verify to accept it, or {trusting}"


def unexplained(platform: str = sys.platform) -> str:
    """For a connection that FFmpeg fails to make, though Python finds no fault with the certificate."""
    suspect = "names no revocation list that Windows can fetch" if platform == "win32" else "is self-signed"
    return f"the TLS connection failed (if its certificate {suspect}, give --no-tls-verify)"


def tls_options(scheme: str, verify: bool) -> dict[str, str]:
    """For FFmpeg. Plain addresses need them too, since a redirect or a playlist can lead to TLS."""
    if not verify:
        return {"tls_verify": "0"}
    named = os.environ.get("SSL_CERT_FILE")
    if named and scheme in TLS_PORTS and not _certificates_in(Path(named)):
        raise SettingsError(f"SSL_CERT_FILE: {named} cannot be read as PEM certificates; correct it, or unset it")
    roots = _roots_file(named, os.environ.get("SSL_CERT_DIR"))
    return {"tls_verify": "1"} | ({"ca_file": roots} if roots else {})


def verifies(options: Mapping[str, str]) -> bool:
    return options.get("tls_verify", "0").lower() not in ("0", "false", "no", "off")


def context_for(options: Mapping[str, str]) -> ssl.SSLContext:
    """Python's equal of FFmpeg's options."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if "cert_file" in options:
        context.load_cert_chain(options["cert_file"], options.get("key_file"))
    if not verifies(options):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context
    context.load_default_certs()  # Windows' stores among them
    if roots := options.get("ca_file") or _system_bundle():
        context.load_verify_locations(roots)
    return context


def handshake(address: str, options: Mapping[str, str], timeout: float) -> None:
    """Raises what Python makes of the server's certificate. FFmpeg says only "input/output error"."""
    parts = urlsplit(address)
    with socket.create_connection((parts.hostname, parts.port or TLS_PORTS[parts.scheme]), timeout) as plain:
        context_for(options).wrap_socket(plain, server_hostname=parts.hostname).close()


def refusal_in(error: BaseException) -> str | None:
    """In words, if the error is that of a certificate. urllib wraps it as a `reason`."""
    for each in (error, getattr(error, "reason", None)):
        if isinstance(each, ssl.SSLCertVerificationError):
            reason = each.verify_message.rstrip(".")
            return f"its certificate is refused ({reason if reason[:2].isupper() else reason[:1].lower() + reason[1:]})"
    return None


def _system_bundle() -> str | None:
    places = (*_BUNDLES, ssl.get_default_verify_paths().openssl_cafile)
    return next((place for place in places if Path(place).is_file()), None)


def _certificates_in(path: Path) -> bytes:
    with contextlib.suppress(OSError):
        if b"-----BEGIN CERTIFICATE-----" in (text := path.read_bytes()):
            return text + b"\n"
    return b""


@cache
def _roots_file(named: str | None, folders: str | None) -> str | None:
    """FFmpeg takes one file, in place of the system's roots, so the user's are joined to those."""
    paths = [path for folder in (folders or "").split(os.pathsep) if folder for path in Path(folder).glob("*.[0-9]")]
    own = b"".join(map(_certificates_in, [Path(named), *paths] if named else paths))
    system = _system_bundle()
    if not own:
        return None if sys.platform in ("win32", "darwin") else system
    if hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():  # no cleaner of /tmp can take this away
        name = f"/proc/self/fd/{os.memfd_create('upreel-roots')}"
    else:
        descriptor, name = tempfile.mkstemp(".pem", "upreel-roots-")
        os.close(descriptor)
        atexit.register(Path(name).unlink, missing_ok=True)
    Path(name).write_bytes(own + (_certificates_in(Path(system)) if system else b""))
    return name
