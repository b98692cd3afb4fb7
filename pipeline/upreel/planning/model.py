"""The model that the settings name, and the scale that follows from it."""

from upreel.machine import usable_cores
from upreel.methods.table import MODEL
from upreel.models.description import Model, Placement
from upreel.settings.table import Settings

DEFAULT_SCALE = 2


def model_for(settings: Settings) -> Model | None:
    """Probed, and on its device. On a cluster each machine finds its own. Raises SettingsError."""
    if settings.method != MODEL.name:
        return None
    from upreel.models.loading import load_model

    assert settings.model
    placement = Placement(settings.model, settings.device, settings.workers or usable_cores())
    return load_model(placement, settings.set, start=not settings.cluster)


def scale_for(settings: Settings) -> float:
    """It counts only where no other option gives the size."""
    if settings.scale is not None:
        return settings.scale
    model = model_for(settings)
    return model.profile.sizes.scale if model else DEFAULT_SCALE
