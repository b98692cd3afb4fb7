# yaml-language-server: $schema=upreel.schema.json
#
# A folder of digitised tapes or DVD rips, to 1080p for the television.
# Copy this file beside a folder named "tapes", then: upreel batch tapes.yaml
version: 1

defaults:
  height: 1080          # as displayed: 4:3 becomes 1440x1080, anamorphic 16:9 becomes 1920x1080
  deinterlace: auto     # tells interlaced video, telecined film and progressive video apart
  # aspect: "4:3"       # for captures that state none
  crf: 18

jobs:
  - input: tapes                      # every video and DVD in the folder and below it
    output: "out/{dir}/{stem}.mkv"    # MKV holds all the audio and subtitle tracks of a DVD

  # Wide films have black bars. This removes them:
  # - input: "films"
  #   output: "out/films/{dir}/{stem}.mkv"
  #   crop: auto
