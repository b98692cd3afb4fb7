"""Fetches the playlists, keys and segments of an HLS source for FFmpeg's demuxer.

FFmpeg passes its TLS options to the first request alone. The others would go unchecked, or find no roots.
"""

import base64
import http.client
import io
import re
import urllib.error
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, unquote, urljoin, urlsplit

import av

from upreel.media.live.tls import context_for

FETCH_ERRORS = (OSError, ValueError, http.client.HTTPException, av.FFmpegError)
_PLAYLIST_MARK = b"#EXTM3U"
_LONGEST_PLAYLIST = 64 << 20  # bytes
_REFERENCE = re.compile(r'^[^#\s][^\r\n]*|(?<=URI=")[^"\r\n]+', re.MULTILINE)
_AS_IT_IS = "".join(map(chr, range(33, 127)))  # urllib refuses spaces and all beyond ASCII


class Fetcher:
    """`open` is PyAV's `io_open`. What cannot be fetched is empty, so that FFmpeg passes over a lost segment."""

    def __init__(self, options: Mapping[str, str], timeout: float) -> None:
        """`options` are FFmpeg's for the source."""
        self.failure: Exception | None = None  # the latest
        self.timeout = timeout
        self._reads_files = "file" in options.get("protocol_whitelist", "").split(",")
        self._headers = _headers_in(options)
        self._passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        proxy = options.get("http_proxy")
        self._opener = urllib.request.OpenerDirector()  # the usual one would also open file: and ftp:
        for handler in (
            urllib.request.ProxyHandler({"http": proxy, "https": proxy} if proxy else None),
            urllib.request.HTTPHandler(),
            urllib.request.HTTPSHandler(context=context_for(options)),
            urllib.request.DataHandler(),
            urllib.request.UnknownHandler(),
            urllib.request.HTTPRedirectHandler(),
            urllib.request.HTTPCookieProcessor(),
            urllib.request.HTTPDigestAuthHandler(self._passwords),
            urllib.request.HTTPBasicAuthHandler(self._passwords),
            urllib.request.HTTPDefaultErrorHandler(),
            urllib.request.HTTPErrorProcessor(),
        ):
            self._opener.add_handler(handler)

    def open(self, address: str, flags: int, options: Mapping[str, str]) -> Any:
        try:
            if address.startswith(("crypto+", "crypto:")):
                with self._fetch(address[len("crypto+") :], options) as encrypted:
                    return io.BytesIO(_decrypted(encrypted.read(), options))
            return self._fetch(address, options)
        except FETCH_ERRORS as error:
            self.failure = error
            return io.BytesIO()

    def request(self, address: str, headers: dict[str, str]) -> Any:
        """The response, after any redirects. A password is offered only to the host that it was written for."""
        parts = urlsplit(address)
        host = parts.netloc.rpartition("@")[2]
        if parts.username is not None:
            site = f"{parts.scheme}://{host}/"
            self._passwords.add_password(None, site, unquote(parts.username), unquote(parts.password or ""))
        bare = quote(parts._replace(netloc=host).geturl(), _AS_IT_IS)
        try:
            return self._opener.open(urllib.request.Request(bare, headers=self._headers | headers), None, self.timeout)
        except urllib.error.HTTPError as error:
            error.close()
            raise

    def _fetch(self, address: str, options: Mapping[str, str]) -> IO[bytes] | io.RawIOBase:
        if self._reads_files and not address.lower().startswith(("http://", "https://", "data:")):
            return Path(address.removeprefix("file:")).open("rb")
        ranged = "end_offset" in options
        headers = {"Range": f"bytes={options.get('offset', 0)}-{int(options['end_offset']) - 1}"} if ranged else {}
        response = self.request(address, headers)
        try:
            if ranged and response.status == http.HTTPStatus.OK:  # the server knows no ranges
                response.read(int(options.get("offset", 0)))
            if (head := response.read(len(_PLAYLIST_MARK))) != _PLAYLIST_MARK:
                return _Body(head, response, self)
            with response:
                return io.BytesIO(with_whole_addresses(head + response.read(_LONGEST_PLAYLIST), response.url))
        except BaseException:
            response.close()
            raise


class _Body(io.RawIOBase):
    """A segment, which is handed on as it comes. One that breaks off ends there."""

    def __init__(self, head: bytes, response: Any, fetcher: Fetcher) -> None:
        self._head, self._response, self._fetcher = io.BytesIO(head), response, fetcher

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._head.read(len(buffer)) or self._response.read1(len(buffer))
        except FETCH_ERRORS as error:
            self._fetcher.failure, data = error, b""
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._response.close()
        super().close()


def with_whole_addresses(playlist: bytes, address: str) -> bytes:
    """FFmpeg does not learn of a redirect, so it could not resolve the playlist's relative references."""
    text = playlist.decode(errors="replace")
    return _REFERENCE.sub(lambda reference: urljoin(address, reference[0].strip()), text).encode()


def _headers_in(options: Mapping[str, str]) -> dict[str, str]:
    headers = {"User-Agent": options.get("user_agent", "Lavf/{}.{}.{}".format(*av.library_versions["libavformat"]))}
    if "referer" in options:
        headers["Referer"] = options["referer"]
    if "cookies" in options:
        headers["Cookie"] = "; ".join(line.partition(";")[0] for line in options["cookies"].splitlines())
    lines = (line.partition(":") for line in options.get("headers", "").splitlines())
    return headers | {name.strip().title(): value.strip() for name, colon, value in lines if colon}


def _decrypted(segment: bytes, options: Mapping[str, str]) -> bytes:
    """AES-128, which Python lacks, by FFmpeg's `crypto` protocol."""
    address = f"crypto:data:application/octet-stream;base64,{base64.b64encode(segment).decode()}"
    secrets = {"key": options["key"], "iv": options["iv"], "protocol_whitelist": "crypto,data"}
    with av.open(address, "r", "data", container_options=secrets | {"raw_packet_size": str(1 << 18)}) as plain:
        return b"".join(map(bytes, plain.demux()))
