"""Which frames an output of another rate has, and which source frames each comes from. No pixel is made here.

    source frames --> change --> repeats --> schedule --> each frame again, with the cues that it completes

    change      how much a frame differs from the one before
    repeats     which frames begin a new picture, and when it was really taken
    schedule    the output's frames on their grid: a picture as it is, or a point between it and the one before
    records     what these hand on

Each choice rests on a bounded run of source frames, so a segment that reads `Retiming.context` frames before its start
makes the same choices as an unbroken job.
"""
