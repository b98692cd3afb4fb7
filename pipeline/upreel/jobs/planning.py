"""What a file job would do, found without writing anything."""

from upreel.errors import SettingsError
from upreel.media.containers import container_for_file
from upreel.media.plan import Plan, check_settings, make_plan
from upreel.media.probe import SourceInfo
from upreel.media.sequences import Pattern, is_picture
from upreel.media.source import Source
from upreel.settings import Settings


def check_target(target: str, settings: Settings) -> None:
    """Raises the SettingsErrors that need no source: of the container, the encoder, its options, and the method."""
    check_settings(settings, container_for_file(target, settings.format))


def plan_file(source: str, target: str, settings: Settings) -> Plan:
    """Pictures are described as a video of their frames, which tells their sizes."""
    with Source(source, settings) as opened:
        return make_plan(opened.info, settings, container_for_file(target, settings.format))


def plan_video(source: SourceInfo, target: str, settings: Settings) -> Plan:
    if is_picture(target) and settings.format is None and not Pattern.parse(target):
        raise SettingsError(f"{target}: one picture cannot hold a video; number them, as in frame-%05d.png")
    return make_plan(source, settings, container_for_file(target, settings.format))
