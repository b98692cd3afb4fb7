"""An RTSP camera on loopback that misbehaves as real ones do. Its attributes can be changed while it runs.

Its frames are white while its tone sounds, as those of `Peers.camera`, and carry their number in their top rows.
"""

import base64
import contextlib
import re
import socket
import socketserver
import struct
import threading
import time
from fractions import Fraction

import av
import numpy as np

RATE, WIDTH, HEIGHT = 25, 64, 48
SAMPLE_RATE = 8000
BITS = 16
NTP_EPOCH = 3_900_000_000


class QuirkyCamera(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, audio="PCMU", transports=("tcp", "udp"), password=None, **quirks):
        super().__init__(("127.0.0.1", 0), _Session)
        self.audio, self.transports, self.password = audio, transports, password
        self.sends_audio = True
        self.away = False  # hangs up, and takes no calls
        self.refusals = 0  # calls that get a 401, whatever their password
        self.steps = {"video": 0, "audio": 0}  # seconds that are added to each clock
        self.first_stamp = 1000  # of RTP
        self.reported_audio_lead = None  # seconds; with one, RTCP states both clocks
        self.rush = None  # (frames, seconds between them): sent as fast as they are taken, each with one audio packet
        self.started = time.perf_counter()
        vars(self).update(quirks)
        self.address = f"rtsp://127.0.0.1:{self.server_address[1]}/camera"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.away = True
        self.shutdown()
        self.server_close()


def frame_numbers(path):
    """Each frame's time in a recording, and its number at the camera."""
    with av.open(str(path)) as container:
        frames = [(frame.time, frame.to_ndarray()[4, 4 :: 2 * WIDTH // BITS]) for frame in container.decode(video=0)]
    return [(time, int((bits > 128) @ (1 << np.arange(BITS)))) for time, bits in frames]


def _frame(number):
    planes = np.full((HEIGHT * 3 // 2, WIDTH), 128, np.uint8)
    planes[:HEIGHT] = 235 if number % 12 < 6 else 16
    planes[:8] = np.where(number >> np.arange(BITS) & 1, 235, 16).repeat(WIDTH // BITS)
    frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
    frame.pts = number
    return frame


def _units(encoder, number):
    return re.split(b"\0?\0\0\1", b"".join(map(bytes, encoder.encode(_frame(number)))))[1:]


def _tone(number):
    samples = number * SAMPLE_RATE // RATE + np.arange(SAMPLE_RATE // RATE)
    wave = (16000 * (number % 12 < 6) * np.sin(samples * 5000 / SAMPLE_RATE)).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(wave[None], format="s16", layout="mono")
    frame.sample_rate, frame.pts = SAMPLE_RATE, int(samples[0])
    return frame


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        camera = self.server
        self.routes, self.counts = {}, {"video": 0, "audio": 0}
        self.refuses = camera.refusals > 0
        camera.refusals -= self.refuses
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as self.datagrams:
            self.datagrams.bind(("127.0.0.1", 0))
            while not camera.away and (request := self.read_request()):
                status, headers, body = self.answer(request)
                head = [f"RTSP/1.0 {status}", re.search(r"CSeq: \d+", request)[0], "Session: 1", *headers]
                self.wfile.write("\r\n".join([*head, f"Content-Length: {len(body)}", "", body]).encode())
                if request.startswith("PLAY"):
                    return self.play()

    def read_request(self):
        lines = []
        while line := self.rfile.readline().strip():
            lines.append(line.decode())
        return "\n".join(lines)

    def answer(self, request):
        camera = self.server
        secret = base64.b64encode(f"admin:{camera.password}".encode()).decode()
        if self.refuses or (camera.password and f"Basic {secret}" not in request):
            return "401 Unauthorized", ['WWW-Authenticate: Basic realm="camera"'], ""
        if request.startswith("DESCRIBE"):
            return "200 OK", ["Content-Type: application/sdp"], self.description()
        if not request.startswith("SETUP"):
            return "200 OK", [], ""
        kind, transport = re.match(r"SETUP \S*/(\w+) ", request)[1], re.search(r"Transport: .*", request)[0]
        over = "tcp" if "/TCP" in transport else "udp"
        if over not in camera.transports:
            return "461 Unsupported Transport", [], ""
        self.routes[kind] = over, int(re.search(r"(interleaved|client_port)=(\d+)", transport)[2])
        return "200 OK", [transport], ""

    def description(self):
        lines = ["v=0", "o=- 0 0 IN IP4 127.0.0.1", "s=camera", "c=IN IP4 127.0.0.1", "t=0 0"]
        lines += ["m=video 0 RTP/AVP 96", "a=rtpmap:96 H264/90000", "a=control:video"]
        if self.server.audio == "AAC":
            lines += ["m=audio 0 RTP/AVP 97", "a=rtpmap:97 MPEG4-GENERIC/8000/1", "a=control:audio"]
            lines += ["a=fmtp:97 mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3;config=1588"]
        elif self.server.audio:
            lines += ["m=audio 0 RTP/AVP 97", f"a=rtpmap:97 {self.server.audio}/8000/1", "a=control:audio"]
        return "\r\n".join([*lines, ""])

    def play(self):
        camera = self.server
        video = av.CodecContext.create("libx264", "w")
        video.width, video.height, video.pix_fmt, video.time_base = WIDTH, HEIGHT, "yuv420p", Fraction(1, RATE)
        video.options = {"preset": "ultrafast", "tune": "zerolatency", "g": "10", "threads": "1"}
        audio = av.CodecContext.create({"AAC": "aac", "PCMA": "pcm_alaw"}.get(camera.audio, "pcm_mulaw"), "w")
        audio.sample_rate, audio.layout, audio.format = SAMPLE_RATE, "mono", audio.codec.audio_formats[0]
        number = self.first = int((time.perf_counter() - camera.started) * RATE) + 1
        if camera.reported_audio_lead is not None:
            self.report("video", 0)
            self.report("audio", camera.reported_audio_lead)
        if camera.rush:
            return self.rush(_units(video, 0), bytes(audio.encode(_tone(0))[0]), *camera.rush)
        while not camera.away:
            time.sleep(max(0, camera.started + number / RATE - time.perf_counter()))
            self.send_frame(Fraction(number, RATE), _units(video, number))
            # The AAC encoder is fed early, by about its delay.
            for packet in audio.encode(_tone(number + 6 * (camera.audio == "AAC"))):
                header = struct.pack(">HH", 16, packet.size << 3) if camera.audio == "AAC" else b""
                if camera.sends_audio and "audio" in self.routes:
                    self.send("audio", 97, Fraction(packet.pts, SAMPLE_RATE), header + bytes(packet), last=True)
            number += 1

    def rush(self, keyframe, audio, frames, step):
        for number in range(frames):
            self.send_frame(Fraction(self.first, RATE) + number * step, keyframe)
            self.send("audio", 97, Fraction(self.first, RATE) + number * step, audio, last=True)
        self.request.shutdown(socket.SHUT_WR)
        self.rfile.read()  # closing with keep-alives unread would reset the connection, and lose its end

    def send_frame(self, seconds, units):
        for unit in units:
            self.send("video", 96, seconds, unit, last=unit is units[-1])

    def send(self, kind, payload_type, seconds, payload, last):
        since = seconds - Fraction(self.first, RATE) + self.server.steps[kind]
        stamp = (self.server.first_stamp + round(since * (90_000 if kind == "video" else SAMPLE_RATE))) % 2**32
        self.counts[kind] += 1
        header = struct.pack(">BBHII", 0x80, last << 7 | payload_type, self.counts[kind] % 2**16, stamp, 1)
        self.transmit(kind, 0, header + payload)

    def report(self, kind, lead):
        self.transmit(
            kind, 1, struct.pack(">BBH6I", 0x80, 200, 6, 1, NTP_EPOCH + lead, 0, self.server.first_stamp, 0, 0)
        )

    def transmit(self, kind, channel, data):
        over, place = self.routes[kind]
        if over == "tcp":
            self.wfile.write(struct.pack(">cBH", b"$", place + channel, len(data)) + data)
        else:
            self.datagrams.sendto(data, ("127.0.0.1", place + channel))
