"""Live sources and sinks, opened in the test's own process."""

from collections import deque

import numpy as np
import pytest

from upreel.media.live.connection import Connection, Received
from upreel.media.live.output import Output
from upreel.media.live.sinks import parse_sink
from upreel.media.live.sources import parse_source
from upreel.planning.live import plan_stream
from upreel.settings import Settings


def connect(address, **options):
    settings = Settings(**options)
    return Connection(parse_source(str(address), settings), settings, 1, deque())


def count_frames(address, **options):
    with connect(address, **options) as connection:
        return sum(isinstance(each, Received) for each in connection.read())


def output_for(connection, path, warn=pytest.fail, **options):
    """A started output, and planes to write into it. The connection's first frame is used up."""
    settings = Settings(method="bilinear", **options)
    sink = parse_sink(str(path), settings)
    first = next(each for each in connection.read() if isinstance(each, Received))
    plan = plan_stream(connection.look(first), settings, sink)
    output = Output(sink, plan, connection.container, threads=2, warn=warn)
    output.start()
    frame = plan.encoding.frame
    return output, frame.planes_in(np.zeros(frame.nbytes, np.uint8))


def started_output(path, **options):
    with connect("color=size=64x48", input_format="lavfi") as connection:
        return output_for(connection, path, **options)
