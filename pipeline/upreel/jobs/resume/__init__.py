"""Long jobs are encoded in segments, which are saved beside the output and joined at the end.

    grid        which segment a frame belongs to, by its time alone
    segment     one saved file: packets, and the marks of its first frame and of the frame after its last
    checkpoint  the folder of them; the work left is the first gap in their chain
    folders     where the checkpoints of an output lie: one for each command that has saved anything
    content     the digest of all of the input, for when only its modification time differs
    manifest    the job's fingerprint and its plan's decisions, which `stored` turns into JSON
    saved       takes up an earlier run's decisions and segments; `version_1` supplies those that were not stored
    encode      fills a gap, in one pass from the decoder through the workers
    gaps        fills all gaps
    join        muxes the packets with the source's other streams

A segment joins the one before only if both saw the same frame, by time and checksum, at their border. So a seek that
lands wrongly can cost time, but cannot lose or repeat a frame.
"""
