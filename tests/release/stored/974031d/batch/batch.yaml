version: 1
jobs:
  - input: in.mkv
    output: default.mkv
  - input: in.mkv
    output: "by-{method}.mkv"
  - input: in.mkv
    output: chosen.mkv
    width: 96
    denoise: strong
    audio: none
