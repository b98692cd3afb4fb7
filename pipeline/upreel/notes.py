"""A kind of note that every layer may give."""


class WaitNote(str):
    """It explains a wait while that lasts, so it is shown as progress, and no report keeps it."""
