"""What the job's encoder costs per frame."""

import time
from collections.abc import Iterable
from dataclasses import replace

from upreel.frames.plane import Plane
from upreel.media.output.encoder import VideoEncoder
from upreel.media.plan import Plan


class TrialEncoder:
    """The job's encoder, on one thread, writing nowhere."""

    def __init__(self, plan: Plan) -> None:
        frame = plan.encoding.frame
        across, down = frame.subsampling  # a reference may have a size that the encoder refuses
        frame = replace(frame, width=frame.width - frame.width % across, height=frame.height - frame.height % down)
        self._shapes = frame.plane_shapes
        self._encoder = VideoEncoder.alone(replace(plan.encoding, frame=frame), plan.container, threads=1)
        self._step = max(1, round(1 / (plan.encoding.rate * plan.encoding.time_base)))
        self._frames, self._seconds = 0, 0.0

    def encode(self, frames: Iterable[list[Plane]]) -> None:
        for whole in frames:
            parts = zip(whole, self._shapes, strict=True)
            planes = [plane[:height, :width].copy() for plane, (height, width) in parts]
            started = time.process_time()
            self._encoder.encode(planes, self._frames * self._step, self._step)
            self._frames += 1
            self._seconds += time.process_time() - started

    def finish(self) -> float:
        """Processor time per frame."""
        started = time.process_time()
        list(self._encoder.flush())
        return (self._seconds + time.process_time() - started) / max(self._frames, 1)
