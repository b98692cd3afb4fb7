"""A batch over a Dask cluster with shared storage.

The command keeps the locks, the checkpoints and the record, and muxes. Workers add segments to the checkpoints, the
same ones that a local run resumes from; a short file is one segment. No frame or packet passes through Dask.
"""
