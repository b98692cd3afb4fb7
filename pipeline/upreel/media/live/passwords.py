"""Keeps the secrets in an address out of everything that is shown or stored."""

import re

# To the last @, because people paste passwords with @, / and # unescaped. They also forget or mistype the scheme.
_USER_PASSWORD = re.compile(r"^([\w+.-]+:/+[^:/]*:|[\w.-]{2,}:(?!/)).*@", re.DOTALL)
# Cameras also take credentials in the query, and some in the path: /user=admin_password=secret_channel=1
_SECRET_FIELD = re.compile(r"((?:pass\w*|pwd?|pas|secret|token|key|auth\w*|sig\w*)=)[^&\n]*", re.IGNORECASE)
# The last part of an RTMP address is the key that lets one broadcast. Names such as /live/door are short.
_STREAM_KEY = re.compile(r"(rtmp\w*://\S*/\S*/)[^/\s]{16,}", re.IGNORECASE)


def hide_passwords(address: str) -> str:
    """The address with *** for each secret. In doubt it hides too much."""
    address = _USER_PASSWORD.sub(r"\1***@", address)
    return _STREAM_KEY.sub(r"\1***", _SECRET_FIELD.sub(r"\1***", address)) if "://" in address else address
