"""The secrets in an address: written so that FFmpeg reads them whole, and kept out of all that is shown or stored."""

import re
from urllib.parse import quote

# To the last @, because people paste passwords with @, / and # unescaped. They also forget or mistype the scheme.
_USER_PASSWORD = re.compile(r"^([\w+.-]+:/+[^:/]*:|[\w.-]{2,}:(?!/)).*@", re.DOTALL)
# Cameras also take credentials in the query, and some in the path: /user=admin_password=secret_channel=1
_SECRET_FIELD = re.compile(r"((?:pass\w*|pwd?|pas|secret|token|key|auth\w*|sig\w*)=)[^&\n]*", re.IGNORECASE)
# The last part of an RTMP address is the key that lets one broadcast. Names such as /live/door are short.
_STREAM_KEY = re.compile(r"(rtmp\w*://\S*/\S*/)[^/\s]{16,}", re.IGNORECASE)
_CREDENTIALS = re.compile(r"(\w+://)([^:/\[]*:.*)(@[^@]*)", re.DOTALL)
# What reads as a host and a path, though an @ follows: cam:554/door@2, or me:secret@cam/door@2
_HOST_AND_PATH = re.compile(r"([^/?#]*@(\[[^]]*]|[\w.-]+)(:\d+)?|[\w.-]+:\d+)/[^#]*")
_NEEDS_ESCAPING = re.compile(r"[^!-~]|[/?#@\[\]]")  # not %, since the password may be escaped already


def escape_password(address: str) -> str:
    """FFmpeg ends the host at the first / ? or #, and decodes a password's %XX."""
    if (found := _CREDENTIALS.fullmatch(address)) and not is_ambiguous(address):
        address = found[1] + _NEEDS_ESCAPING.sub(lambda sign: quote(sign[0], "", errors="replace"), found[2]) + found[3]
    if address.startswith("http"):  # a fragment is never sent
        address = _SECRET_FIELD.sub(lambda field: field[0].replace("#", "%23"), address)
    return address


def is_ambiguous(address: str) -> bool:
    """Whether its last @ may be the path's as well as the end of a password with a /. It is taken for the path's."""
    return bool((found := _CREDENTIALS.fullmatch(address)) and _HOST_AND_PATH.fullmatch(found[2]))


def hide_passwords(address: str) -> str:
    """The address with *** for each secret. In doubt it hides too much."""
    address = _USER_PASSWORD.sub(r"\1***@", address)
    return _STREAM_KEY.sub(r"\1***", _SECRET_FIELD.sub(r"\1***", address)) if "://" in address else address
