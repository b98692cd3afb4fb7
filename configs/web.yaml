# yaml-language-server: $schema=upreel.schema.json
#
# Three sizes of every clip, for a web page. A clip that is larger than one of them is shrunk.
# Copy this file beside a folder named "clips", then: upreel batch web.yaml
version: 1

defaults:
  codec: libx264
  pix-fmt: yuv420p      # what every browser plays

jobs:
  - input: "clips/*.{mp4,mov,mkv}"
    outputs:
      - output: "web/{stem}/{height}p.mp4"
        height: 1080
        crf: 21
        encoder-option: {maxrate: 6M, bufsize: 12M}
      - output: "web/{stem}/{height}p.mp4"
        height: 720
        crf: 22
        encoder-option: {maxrate: 3M, bufsize: 6M}
      - output: "web/{stem}/{height}p.mp4"
        height: 480
        crf: 23
        encoder-option: {maxrate: 1500k, bufsize: 3M}
