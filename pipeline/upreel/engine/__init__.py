"""Slots, workers, ordering and shutdown: frames go in, and come out upscaled in the same order.

    tasks --> feeder thread --> free slot --> worker process --> slot done --> the caller's loop --> slot free
    (decode)  fills the source                fills the target                 (encode)

A slot holds one source frame and its target, in memory that the workers share. Only slot numbers and recipes cross
between processes. A slot stays taken until the caller asks for the next frame, so a slow stage makes the others wait.
Where the method reads neighbouring frames, a request names their slots too, and keeps them taken until it is done.

Results need not match sources one to one. A source frame comes with its cues, none or many, each with a time and a
phase. A cue between two frames takes a slot of its own, and its request names theirs: a worker gets it once both are
upscaled, and makes it from their targets. Cues are taken one at a time, as there is room.

Memory is bounded, whatever the length and the rate: `2 * workers + 3` slots of the largest recipe so far, four more for
neighbours, and in each worker the tables and buffers of at most three recipes.

A user's model has one instance, so its frames all go to one worker. That has several in hand, to convert some while
another is run, and ONNX Runtime's threads take the place of the other workers.

`pool` owns the processes, their queues and their shutdown. `run` puts one job's frames through a pool, in order.
`worker` is the program at the other end.
"""

from upreel.engine.budget import CoreBudget, memory_needed
from upreel.engine.pool import WorkerPool
from upreel.engine.run import Result, Run, Task, Totals
from upreel.machine import available_memory

__all__ = ["CoreBudget", "Result", "Run", "Task", "Totals", "WorkerPool", "available_memory", "memory_needed"]
