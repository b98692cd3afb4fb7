"""Decodes a track through changes of its codec, rate or channels."""

import av

from upreel.media.audio.forms import FormReader
from upreel.media.description import AudioForm


class FollowingDecoder:
    def __init__(self, stream: av.AudioStream) -> None:
        self._decoder, self._reader = stream.codec_context, FormReader(stream)
        self._form: AudioForm | None = None

    def decode(self, packet: av.Packet) -> list[av.AudioFrame]:
        if (form := self._reader.form_of(packet)) and form != self._form:
            if self._form or (form.codec, form.rate) != (self._decoder.codec.canonical_name, self._decoder.sample_rate):
                self._decoder = av.Codec(form.codec, "r").create("audio")
                self._decoder.sample_rate, self._decoder.layout = form.rate, form.layout  # PCM has no header
            self._form = form
        return self._decoder.decode(packet)
