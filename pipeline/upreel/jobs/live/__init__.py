"""A camera or a stream through the engine, in real time.

    source --> receiver --> mailbox --> engine --> sink, preview
               reconnects,  drops the   runs the rung that
               keeps time   oldest      the ladder picks

The receiver never waits for the rest, so no delay can build up in a socket or a driver. All that cannot be done in
time is dropped in the mailbox, which is the only place where frames are lost.
"""
