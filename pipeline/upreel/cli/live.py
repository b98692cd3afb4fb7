"""`upreel live`"""

from typing import TYPE_CHECKING

import click

from upreel.cli.exit_status import ExitStatus
from upreel.cli.options import SettingsCommand, settings_options
from upreel.cli.progress import Display, JobView, Row, open_display, print_json, say
from upreel.settings import Settings

if TYPE_CHECKING:
    from upreel.jobs.live.status import LiveReport, LiveStatus


@click.command("live", cls=SettingsCommand)
@click.argument("source")
@click.argument("sink", required=False)
@settings_options("live")
def command(source: str, sink: str | None, settings: Settings) -> int:
    """Upscale a camera or a stream as it comes, and drop frames rather than fall behind.

    SOURCE is a device such as /dev/video0, an rtsp, rtmp, http, udp or tcp address, a file, or - for stdin.
    SINK is a file, an HLS folder/, an rtsp, rtmp, udp or tcp address, or - for stdout.
    With --preview it may be left out.

    \b
      upreel live /dev/video0 - | ffplay -
      upreel live rtsp://camera/stream recording.mkv --preview
      upreel live rtsp://camera/stream door/%Y-%m-%d/%H%M%S.mkv --split-every 1h
    """
    from upreel.jobs.live.job import LiveJob

    with open_display(settings) as display:
        job = LiveJob(source, sink, settings, JobView(display, settings.quiet))
        report = job.run(lambda status: _draw(display, status))
    if not settings.quiet:
        say(_summary(report))
    if settings.json:
        print_json(report.as_dict(), to_stderr=job.fills_standard_output)
    return ExitStatus.INTERRUPTED if report.interrupted else ExitStatus.DONE


def _draw(display: Display, status: "LiveStatus") -> None:
    if display.due():
        pace = f"{status.frames_per_second:.1f} fps, delay {status.delay_ms} ms"
        display.draw(
            [Row(status.state, None, f"{pace}, dropped {status.frames_dropped}, reconnects {status.reconnects}")]
        )


def _summary(report: "LiveReport") -> str:
    if not report.frames_out:
        return "stopped before the first frame"
    dropped = f"dropped {report.frames_dropped} ({report.frames_dropped_at_start} at the start)"
    return (
        f"{report.output}: {report.width}x{report.height}, frames {report.frames_out}, {dropped}, "
        f"reconnects {report.reconnects}, 95% of delays within {report.delay_ms_95} ms"
    )
