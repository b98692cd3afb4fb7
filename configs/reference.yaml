# yaml-language-server: $schema=upreel.schema.json
#
# Every key of a batch file. Keys that are not commented out have their default value.
# Copy this file beside a folder named "videos", then: upreel batch reference.yaml
version: 1                # of this format; optional

defaults:                 # for every job; a job, an output or a flag may override them
  # Scaling. Give one of scale, height, width and size.
  scale: 2                # 1 to 8, keeping the pixel aspect
  # height: 1080          # as displayed, with square pixels
  # width: 1920           # likewise
  # size: 1920x1080       # fit inside this box
  # method: bicubic       # "upreel methods" lists them
  # set: {a: -0.75}       # the method's parameters
  chroma: guided          # guided, jbi or plain
  denoise: auto           # or off, which keeps the grain; light, medium, strong
  # sharpen: medium       # auto for video and off for images, unless given; or light, strong
  # model: anime.onnx     # your own network, instead of a method; relative to this file
  device: auto            # where the model runs: auto, cpu, cuda, directml or coreml

  # The source.
  # start: "1:30"         # also 90 or 1m30s
  # duration: 10
  # title: 2              # of a DVD; the longest by default
  # stream: 0             # which video stream, as ffprobe numbers streams
  deinterlace: auto       # auto, on or off; auto also restores telecined film
  # field-order: bff      # tff or bff, if the one that is found is wrong
  ivtc: false             # take the video for telecined film, whatever it looks like
  # crop: auto            # auto removes black bars; also none, or "720:360:0:60"
  # aspect: "4:3"         # the source's display aspect, if it states none or a wrong one
  # frame-rate: 24        # of numbered images, or a bare H.264 stream

  # The output. Names and meanings are FFmpeg's.
  # fps: 60               # or 30000/1001, or 2x; frames are made along the motion, or left out
  # codec: libx265        # ffv1 is lossless
  # crf: 18
  # bitrate: 8M           # instead of crf
  # preset: slow
  # format: matroska      # where the extension does not tell
  # pix-fmt: yuv420p10le
  # encoder-option: {tune: grain}
  audio: auto             # or copy, none, aac, opus, flac, ac3
  # audio-bitrate: 192k   # of each track that is converted
  overwrite: false        # true also replaces files that this batch did not make

  # Running.
  # workers: 4
  resume: true            # save finished segments of long files
  segment-seconds: 60

  # For the whole batch, so only here or as flags.
  # cluster: tcp://127.0.0.1:8786
  dry-run: false
  quiet: false
  json: false
  debug: false

jobs:
  - input: videos         # a file, a folder or a glob, relative to this file, or a list of them
    output: "upscaled/{dir}/{stem}.mkv"

  - input: ["videos/**/*.{mp4,mkv}"]
    duration: 10          # any key of "defaults", for this job
    outputs:              # several outputs, each a path or a path with its own settings
      - "samples/{dir}/{stem}.{method}.{height}p.mp4"
      - output: "samples/{dir}/{stem}.{ext}.baseline.mp4"
        method: lanczos
