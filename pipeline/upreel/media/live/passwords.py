"""Keeps the secrets in an address out of everything that is shown or stored."""

import re

# To the last @, because people paste passwords with @, / and # unescaped.
_USER_PASSWORD = re.compile(r"(://[^:/\n]*:)[^\n]*@")
# Cameras also take credentials in the query, and some in the path: /user=admin_password=secret_channel=1
_SECRET_FIELD = re.compile(r"((?:pass\w*|pwd?|pas|secret|token|key|auth\w*|sig\w*)=)[^&\n]*", re.IGNORECASE)
# The last part of an RTMP address is the key that lets one broadcast. Names such as /live/door are short.
_STREAM_KEY = re.compile(r"(rtmp\w*://\S*/\S*/)[^/\s]{16,}", re.IGNORECASE)


def hide_passwords(text: str) -> str:
    """An address, or a line that ends in one, with *** for each secret. In doubt it hides too much."""
    if "://" not in text:
        return text
    text = _SECRET_FIELD.sub(r"\1***", _USER_PASSWORD.sub(r"\1***@", text))
    return _STREAM_KEY.sub(r"\1***", text)
