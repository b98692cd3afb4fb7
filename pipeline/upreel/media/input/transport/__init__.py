"""MPEG transport streams, as tuners and camcorders record them (ITU-T H.222.0)."""
