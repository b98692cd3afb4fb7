"""A copy of a DV tape's audio, where no survey has told beforehand that its rate changes, as from a pipe."""

import av
from av.container import OutputContainer

from upreel.media.audio.tracks import CopiedAudio
from upreel.media.containers import Container


class DvAudio(CopiedAudio):
    """Packets of another rate than the track's are resampled."""

    def __init__(self, output: OutputContainer, source: av.AudioStream, container: Container) -> None:
        super().__init__(output, source, container, delay_is_stated=False)
        self.resampled = False
        self._resampler: tuple[int, av.AudioResampler] | None = None

    @property
    def misstated(self) -> bool:
        return False

    def take(self, packet: av.Packet) -> list[av.Packet]:
        form = self._forms.form_of(packet)
        if form is None or form.rate == self._rate:
            self._resampler = None
            return self._place(packet)
        if self._resampler is None or self._resampler[0] != form.rate:
            self.resampled, self._resampler = True, (form.rate, av.AudioResampler("s16", "stereo", self._rate))
        frame = av.AudioFrame("s16", "stereo", form.samples, align=1)
        frame.sample_rate = form.rate
        frame.planes[0].update(bytes(packet))
        data = b"".join(each.to_ndarray().tobytes() for each in self._resampler[1].resample(frame))
        even: av.Packet = av.Packet(len(data))
        even.update(data)
        even.pts, even.dts, even.duration, even.time_base = packet.pts, packet.dts, len(data) // 4, packet.time_base
        even.is_keyframe = True
        return self._place(even)
