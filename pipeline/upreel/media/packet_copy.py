"""A packet in memory of its own."""

import av


def copy_packet(packet: av.Packet) -> av.Packet:
    """With its data, timestamps and keyframe flag, but no stream, duration or side data."""
    copy: av.Packet = av.Packet(packet.size)
    copy.update(packet)  # type: ignore[arg-type]
    copy.pts, copy.dts, copy.time_base, copy.is_keyframe = packet.pts, packet.dts, packet.time_base, packet.is_keyframe
    return copy
