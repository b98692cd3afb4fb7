"""Long jobs are encoded in segments, which are saved beside the output and joined at the end.

    grid        which segment a frame belongs to, by its time alone
    segment     one saved file: packets, and the marks of its first frame and of the frame after its last
    checkpoint  the folder of them, with the fingerprint of the job; the work left is the first gap in their chain
    encode      fills a gap, in one pass from the decoder through the workers
    run         fills all gaps, then muxes the packets with the source's other streams

A segment joins the one before only if both saw the same frame, by time and checksum, at their border. So a seek that
lands wrongly can cost time, but cannot lose or repeat a frame.
"""
