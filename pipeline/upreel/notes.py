"""A kind of note that every layer may give."""


class WaitNote(str):
    """It explains a wait while that lasts, so it is shown, and no report keeps it."""
