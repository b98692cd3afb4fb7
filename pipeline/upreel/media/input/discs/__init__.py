"""DVD-Video. A title is served as one MPEG program stream with one clock, so it is read and sought like any file.

`location` and `image` find the disc's files. `ifo` and `catalogue` tell its titles, `vobs` and `timeline` where the
chosen one lies and when it plays, and `title` serves its bytes. `labels` adds what only the IFO knows, to a title or
to a `lone` VOB.
"""
