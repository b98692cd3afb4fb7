"""Why a live source or sink cannot be reached, in words that never hold its password."""

import errno
import urllib.error
from collections.abc import Mapping

import av

from upreel.errors import InputError
from upreel.media.failures import cause_of
from upreel.media.live import tls
from upreel.media.live.fetching import FETCH_ERRORS, Fetcher
from upreel.media.live.sources import LiveSource, SourceKind, scheme_of

_NO_SUCH_TRANSPORT = (errno.EPROTONOSUPPORT, 135)  # RTSP's 461; the second is FFmpeg's number on Windows
_REFUSALS = (av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError)
_WRONG_ADDRESS = (av.error.HTTPClientError, av.error.ProtocolNotFoundError, av.error.ArgumentError)
_DIAGNOSIS_SECONDS = 3
_DEVICE_ADVICE = {
    errno.ENOENT: "check that the camera is plugged in, and its name",
    errno.ENODEV: "check that the camera is plugged in",
    errno.EACCES: "allow this user to use the camera (on Linux, join the group `video`)",
    errno.EBUSY: "close the program that is using it",
}


class SourceLost(InputError):
    """The source is not there now, and may come back."""

    def __init__(
        self,
        name: str,
        cause: str,
        advice: str = "check the address, and that the source is running",
        *,
        wrong_address: bool = False,
    ) -> None:
        super().__init__(f"{name}: {cause}; {advice}")
        self.cause = cause
        self.wrong_address = wrong_address  # something answers, but not with video


class SourceRefused(SourceLost):
    """Over a password or a certificate. A camera does that for a while as it starts, whatever it is given."""

    def __init__(self, name: str, cause: str, advice: str) -> None:
        super().__init__(name, cause, advice, wrong_address=True)


def source_failure(source: LiveSource, error: Exception, silence: str) -> InputError:
    """`error` is FFmpeg's or a Fetcher's. `silence` is the cause to give for a timeout."""
    name = source.name
    if refusal := tls.refusal_in(error):
        return SourceRefused(name, refusal, tls.way_out())
    if isinstance(error, urllib.error.URLError) and isinstance(error.reason, OSError):
        error = error.reason
    status = error.code if isinstance(error, urllib.error.HTTPError) else 0
    cause = cause_of(error) if getattr(error, "strerror", None) else "its answer cannot be read"
    cause = f"server returned {status}" if status else cause
    if source.kind is SourceKind.DEVICE:
        otherwise = "check its name, and that it offers this size, rate and format"
        advice = _DEVICE_ADVICE.get(getattr(error, "errno", 0), otherwise)
        return InputError(f"{name}: cannot read the device ({cause}); {advice}")
    if source.kind is not SourceKind.NETWORK:
        return InputError(f"{name}: is not a video that can be read ({cause}); name its kind with --input-format")
    if isinstance(error, _REFUSALS) or status in (401, 403):
        advice = "check the user name and password" + ", and write a % in them as %25" * ("%" in source.address)
        return SourceRefused(name, f"access is refused ({cause})", advice)
    if isinstance(error, av.ExitError | TimeoutError):
        return SourceLost(name, silence)
    web_page = isinstance(error, av.InvalidDataError) and source.address.startswith("http")
    return SourceLost(name, cause, wrong_address=web_page or isinstance(error, _WRONG_ADDRESS) or 400 <= status < 500)


def may_be_tls(error: Exception, address: str, options: Mapping[str, str]) -> bool:
    """Whether FFmpeg's failure to open the address is of the vague kind that it gives for a certificate."""
    vague = getattr(error, "errno", 0) == errno.EIO or isinstance(error, av.error.UnknownError)
    return vague and scheme_of(address) in (*tls.TLS_PORTS, "http") and tls.verifies(options)


def certificate_refusal(address: str, options: Mapping[str, str]) -> str | None:
    """Asks the server again, from Python, which says what is wrong with a certificate."""
    try:
        if address.startswith("http"):
            Fetcher(options, _DIAGNOSIS_SECONDS).request(address, {}).close()
        else:
            tls.handshake(address, options, _DIAGNOSIS_SECONDS)
    except FETCH_ERRORS as error:
        return tls.refusal_in(error)
    return None


def other_transport(error: Exception, options: Mapping[str, str]) -> str | None:
    """The RTSP transport to try instead. A server that lacks ours says so, or answers with its own."""
    if getattr(error, "errno", 0) in _NO_SUCH_TRANSPORT or isinstance(error, av.InvalidDataError):
        return {"tcp": "udp", "udp": "tcp"}.get(options.get("rtsp_transport", ""))
    return None
