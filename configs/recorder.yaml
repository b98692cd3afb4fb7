# yaml-language-server: $schema=upreel.schema.json
#
# Records a camera day and night, into a folder for each day and a file for each hour:
#   upreel live rtsp://admin:secret@camera.local/stream "door/%Y-%m-%d/%H%M%S.mkv" --config recorder.yaml
# After a crash the same command carries on in a new file. docs/recording.md has a systemd unit that runs it.
split-every: 1h       # on the hour; nothing is ever replaced or deleted
height: 1080
method: auto          # the best method that keeps up
bitrate: 4M           # also the ceiling, so a day of video takes at most 43 GB
audio: auto           # Matroska takes a camera's G.711 or AAC as it is; `none` records no audio
read-timeout: 5s      # a camera that stays silent for this long is opened again, for ever
quiet: true           # only warnings and errors go into the log
# tls-verify: false   # for an rtsps:// or https:// camera with a self-signed certificate
# preview: true       # watch it at http://127.0.0.1:8080/
