# yaml-language-server: $schema=upreel.schema.json
#
# Settings for --config. They stand at the top level, under the names of the long options, and flags beat them.
#   upreel live rtsp://camera.local/stream recording.mkv --config camera.yaml
height: 1080
method: auto          # the best method that keeps up
rtsp-transport: tcp
read-timeout: 5s      # a camera that stays silent for this long is opened again
crf: 23
