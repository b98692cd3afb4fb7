"""Opens a live source in FFmpeg. Its errors quote the address with its password, so none leaves, even as a cause."""

import contextlib
import time
import warnings
from dataclasses import replace
from typing import Any

import av
from av.container import InputContainer

from upreel.errors import InputError
from upreel.media.failures import cause_of
from upreel.media.input.opening import LENIENT_TAGS, open_container, open_file
from upreel.media.live import tls
from upreel.media.live.failures import (
    SourceLost,
    SourceRefused,
    certificate_refusal,
    may_be_tls,
    other_transport,
    source_failure,
)
from upreel.media.live.fetching import Fetcher
from upreel.media.live.mac_camera import in_offered_mode
from upreel.media.live.sources import LiveSource, SourceKind
from upreel.settings import Settings

_ALL_BUT_HLS = ",".join(sorted(av.formats_available - {"hls"}))
_NO_REUSE = {"http_persistent": "0", "http_multiple": "0"}  # FFmpeg can reuse only connections of its own

# Options are given before the demuxer is known. PyAV 19 would print those that are left, secrets included.
warnings.filterwarnings("ignore", "The demuxer did not use", module=__name__)


class OpenSource:
    """`source` is the one that opened, with the RTSP transport or the camera's mode that it took."""

    def __init__(self, source: LiveSource, settings: Settings, resources: contextlib.ExitStack) -> None:
        self.source = source
        self._deadlines = (float(settings.open_timeout), float(settings.read_timeout))
        self._fetcher: Fetcher | None = None
        if source.format == "avfoundation" and _is_demuxer(source.format):
            rate_is_given = bool(settings.input_rate) or "framerate" in settings.input_option
            self.source = in_offered_mode(source, rate_is_given, self._call_ffmpeg)
        if source.options:
            self.container = resources.enter_context(self._open())
        else:
            file = resources.enter_context(open_file(source.address))
            self.container = resources.enter_context(open_container(file, source.name))

    def failure(self, error: Exception, silence: str) -> InputError:
        """FFmpeg sees only an empty file where the Fetcher has failed."""
        return source_failure(self.source, (self._fetcher and self._fetcher.failure) or error, silence)

    def _open(self) -> InputContainer:
        source, started = self.source, time.perf_counter()
        if source.format and not _is_demuxer(source.format):
            raise InputError(f"{source.name}: this FFmpeg cannot read '{source.format}'; check --input-format")
        silence = f"no answer in {self._deadlines[0]:g} s"
        try:
            return self._open_as_hls() if source.is_hls else self._open_directly()
        except av.FFmpegError as error:
            failure = error
        if source.kind is SourceKind.NETWORK and time.perf_counter() - started >= self._deadlines[0]:
            raise SourceLost(source.name, silence)  # RTSP reports this as invalid data
        if transport := other_transport(failure, source.options):
            with contextlib.suppress(av.FFmpegError):
                container = self._call_ffmpeg({"rtsp_transport": transport})
                self.source = replace(source, options=source.options | {"rtsp_transport": transport})
                return container
        if may_be_tls(failure, source.address, source.options):
            if refusal := certificate_refusal(source.address, source.options):
                raise SourceRefused(source.name, refusal, tls.way_out())
            if not source.address.startswith("http:"):
                raise SourceLost(source.name, tls.unexplained())
        raise self.failure(failure, silence)

    def _open_directly(self) -> InputContainer:
        if self.source.format or not self.source.address.startswith("http"):
            return self._call_ffmpeg({})
        try:
            return self._call_ffmpeg({"format_whitelist": _ALL_BUT_HLS})
        except av.error.ArgumentError:  # a playlist that its name did not give away
            return self._open_as_hls()

    def _open_as_hls(self) -> InputContainer:
        try:
            self._fetcher = fetcher = Fetcher(self.source.options, self._deadlines[0])
        except OSError as error:
            raise InputError(f"{self.source.name}: a file of certificates cannot be read ({cause_of(error)})") from None
        container = self._call_ffmpeg(_NO_REUSE, format="hls", io_open=fetcher.open)
        fetcher.failure, fetcher.timeout = None, self._deadlines[1]
        return container

    def _call_ffmpeg(self, options: dict[str, str], **extras: Any) -> InputContainer:
        source = self.source
        timeout = self._deadlines if source.kind is SourceKind.NETWORK else None
        extras = LENIENT_TAGS | {"format": source.format, "timeout": timeout} | extras
        return av.open(source.address, "r", container_options=source.options | options, **extras)


def _is_demuxer(name: str) -> bool:
    try:
        return av.ContainerFormat(name).is_input
    except ValueError:
        return False
