"""A camera or a stream through the engine, in real time.

    source --> receiver --> mailbox --> engine --> sink, preview
               reconnects,  drops the   runs the level that
               keeps time   oldest      the ladder picks

The receiver never waits for the rest, so no delay can build up in a socket or a driver. All that cannot be done in
time is dropped in the mailbox, which is the only place where frames are lost, unless a sink's server is away.
Audio goes round both: `anchor` puts it on the video's clock, and it waits in the output for its frames.
"""
