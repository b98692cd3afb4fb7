"""A stand-in camera: GStreamer's RTSP server on loopback, with H.264 and G.711. Runs on the system's Python.

Usage: rtsp_server.py PORT WIDTHxHEIGHT [USER:PASSWORD]
"""

import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer  # noqa: E402


def require_password(server, factory, user, password):
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", user)
    auth = GstRtspServer.RTSPAuth()
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(user, password), token)
    server.set_auth(auth)
    permissions = GstRtspServer.RTSPPermissions()
    for permission in ("media.factory.access", "media.factory.construct"):
        permissions.add_permission_for_role(user, permission, True)
    factory.set_permissions(permissions)


def main(port, size, credentials=None):
    Gst.init(None)
    width, height = size.split("x")
    factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(
        f"( videotestsrc is-live=true horizontal-speed=2 ! video/x-raw,format=I420,width={width},height={height},"
        "framerate=30/1 ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=15 threads=1"
        " ! rtph264pay name=pay0 pt=96 config-interval=-1"
        " audiotestsrc is-live=true samplesperbuffer=160 ! audio/x-raw,rate=8000,channels=1 ! mulawenc"
        " ! rtppcmupay name=pay1 )"
    )
    server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
    if credentials:
        require_password(server, factory, *credentials.split(":", 1))
    server.get_mount_points().add_factory("/camera", factory)
    if not server.attach(None):
        sys.exit(f"cannot listen on port {port}")
    print("listening", flush=True)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main(*sys.argv[1:])
