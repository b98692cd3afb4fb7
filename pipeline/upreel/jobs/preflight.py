"""What a file job would do, found without writing anything."""

from dataclasses import replace

from upreel.engine import available_memory, memory_needed
from upreel.errors import UpreelError
from upreel.jobs.plan import plan_video
from upreel.media.containers import container_for_file
from upreel.media.images.sequences import Pattern, image_format
from upreel.media.plan import Plan
from upreel.picture.recipe import Recipe
from upreel.planning.video import check_settings
from upreel.settings import Settings

ENCODER_FRAMES = 24  # the least that an encoder which looks ahead holds, in frames of the output's size
_LOOKS_AHEAD = ("libx264", "libx265", "libsvtav1", "libvpx-vp9")


def check_target(target: str, settings: Settings) -> None:
    """Raises the SettingsErrors that need no source: of the container, the encoder, its options, and the method."""
    if kind := image_format(target, target, settings.format):
        from upreel.media.images.writing import STILL_FORMATS, still_options

        if not Pattern.parse(target):  # numbered images may come from a video, whose encoder has other options
            still_options(STILL_FORMATS[kind], settings.encoder_option)
        settings = replace(settings, codec=None, pix_fmt=None, encoder_option={})
    check_settings(settings, container_for_file(target, settings.format), "image" if kind else "video")


def plan_file(source: str, target: str, settings: Settings) -> Plan:
    """Images are described as a video of their frames, which tells their sizes."""
    with plan_video(source, container_for_file(target, settings.format), settings) as planned:
        return planned.plan


def check_memory(recipe: Recipe, workers: int, encoder: str, name: str) -> None:
    """Before anything of frame size is allocated: the system's own answer to too much would be SIGKILL."""
    needed = memory_needed(recipe, workers) + recipe.target.nbytes * (ENCODER_FRAMES if encoder in _LOOKS_AHEAD else 2)
    if needed > (free := available_memory()):
        raise UpreelError(
            f"{name}: frames of {recipe.target.width}x{recipe.target.height} need about {needed / 2**30:.1f} GB of "
            f"memory, and {free / 2**30:.1f} GB are free; choose a smaller size, or fewer --workers"
        )
