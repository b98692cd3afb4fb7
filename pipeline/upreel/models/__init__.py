"""The user's own ONNX model.

`loading` finds out once what a file is: `files` gives its digest, `probing` runs it to learn its `description`, and
`devices` says where it starts. That record travels to whoever upscales, who runs it through `network` in the tiles
that `tiling` lays out. Only `runtime` imports ONNX Runtime, and only when a model is used.
"""
