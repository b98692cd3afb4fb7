"""Kinds of message that every layer may give."""


class WaitNote(str):
    """It explains a wait while that lasts, so it is shown as progress, and no report keeps it."""


class IgnoredOption(str):
    """It is about an option, not about one file, so a batch gives it once."""
