# yaml-language-server: $schema=upreel.schema.json
#
# A lossless master of each original, and a small copy to look at.
# Copy this file beside a folder named "originals", then: upreel batch archive.yaml
version: 1

defaults:
  scale: 2

jobs:
  - input: originals
    outputs:
      - output: "masters/{dir}/{stem}.{method}.mkv"   # the name says how it was made
        codec: ffv1
        encoder-option:
          level: 3      # FFV1 version 3
          slicecrc: 1   # a checksum in every slice shows later damage
          g: 1          # every frame stands alone
      - output: "viewing/{dir}/{stem}.mp4"
        crf: 23
