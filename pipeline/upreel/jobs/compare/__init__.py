"""Methods side by side on the user's own footage: sample it, try each method, and keep what there is to show."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from upreel.engine import CoreBudget, available_memory
from upreel.errors import SettingsError, UpreelError
from upreel.jobs.compare.footage import gather_footage
from upreel.jobs.compare.results import BASELINE, Comparison, Look, Score, look_name
from upreel.jobs.compare.trial import Trial, measure_wear, shrink_and_wear
from upreel.jobs.compare.views import Gallery
from upreel.kernels.compiling import on_compilation
from upreel.media.input.opening import shown_name
from upreel.methods.table import METHODS, MODEL, find_method, resolve_parameters
from upreel.methods.treatment import Sharpen
from upreel.models.messages import describe_model, model_warnings
from upreel.planning.ignored import ignored_options
from upreel.planning.model import model_for
from upreel.settings import Settings
from upreel.settings.method import sharpen_for

_OWN_BYTES_PER_PIXEL = 40  # of the output, for scoring it and showing it
_SUSPECT_PSNR = 20  # dB; the same image scores more than this, however it was enlarged
_STRENGTHS: tuple[Sharpen, ...] = ("auto", "light", "medium", "strong")
_RANKED: Sharpen = "off"
_SHARPENER = next(row.name for row in METHODS.values() if "sharpening" in row.abilities)


def choose_methods(
    names: Sequence[str], given: Mapping[str, str], with_model: bool = False
) -> dict[str, dict[str, str]]:
    """The methods to try, all if none is named and the baseline always, each with its share of the parameters.

    `key` goes to every method that has such a parameter, and `method.key` to that one alone. A model takes
    only `model.key`.
    """
    chosen: dict[str, dict[str, str]] = {find_method(name).name: {} for name in (BASELINE, *(names or METHODS))}
    if MODEL.name in chosen and not with_model:
        raise SettingsError("method: a model is compared with --model FILE.onnx")
    chosen |= {MODEL.name: {}} if with_model else {}
    for entry, value in sorted(given.items(), key=lambda pair: "." in pair[0]):
        only, _, key = entry.rpartition(".")
        takers = [name for name in chosen if only in ("", name) and key in resolve_parameters(name)]
        takers += [only] * (with_model and only == MODEL.name)
        if not takers:
            raise SettingsError(f"set: no compared method has a parameter {entry!r}; `upreel methods` lists them")
        for name in takers:
            chosen[name][key] = value
    for name, parameters in chosen.items():
        resolve_parameters(name, parameters)
    return chosen


def _strengths_to_show(method: str, settings: Settings) -> tuple[Sharpen, ...]:
    """Beside "off", which is what is ranked."""
    if method != _SHARPENER or settings.sharpen == "off":
        return ()
    return (settings.sharpen,) if settings.sharpen else _STRENGTHS


def compare(
    source: str,
    reference: str | None,
    methods: Mapping[str, Mapping[str, str]],
    samples: int,
    settings: Settings,
    note: Callable[[str], None],
    begin: Callable[[str], None],
) -> tuple[Comparison, Gallery]:
    """`methods` comes from `choose_methods`. `begin` hears the name of each as its turn comes."""
    budget = CoreBudget.share(settings.workers)
    with on_compilation(lambda: note("compiling kernels for this processor; that is done only once")):
        footage = gather_footage(source, reference, samples, settings, note)
        small, large = footage.recipe.source, footage.recipe.target
        if model := model_for(settings):
            note(describe_model(model))
            footage.warnings += model_warnings(model, small.width * small.height)
        room = available_memory() / (large.width * large.height) - _OWN_BYTES_PER_PIXEL
        fitting = {name: given for name, given in methods.items() if find_method(name).scratch <= room}
        if BASELINE not in fitting:
            raise UpreelError(
                f"{footage.name}: {large.width}x{large.height} does not fit in memory; choose a smaller size"
            )
        gallery, scores, looks = Gallery(footage), list[Score](), list[Look]()
        wear = measure_wear(footage)
        shrunk = [] if reference else shrink_and_wear(footage, wear)
        for name, given in fitting.items():
            begin(name)
            strengths = _strengths_to_show(name, settings)
            for sharpen in (_RANKED, *strengths):
                trial_on = functools.partial(
                    Trial, method=name, given=given, settings=settings, wear=wear, sharpen=sharpen
                )
                trial, shown = trial_on(footage), look_name(name, sharpen)
                score = trial.score(budget, shrunk)
                scores += [score] * (sharpen == _RANKED)
                gallery.add(shown, enlarged := trial.enlarge(gallery.sample))
                if strengths:
                    edges = gallery.edges_of(enlarged)
                    looks.append(Look(name, sharpen, edges, score.psnr, score.frame_seconds, score.job_seconds))
                del trial, enlarged  # before the next one's buffers are made
                if gallery.excerpt:
                    gallery.add_motion(shown, gallery.excerpt.enlarged(trial_on, whole=find_method(name).restores))

    warnings = footage.warnings + [
        f"{name} is left out: it needs more memory" for name in methods if name not in fitting
    ]
    if _SHARPENER not in fitting:
        unheeded = ignored_options(settings, {"sharpening": f"{_SHARPENER} is not compared"})[1]
        warnings = list(dict.fromkeys(warnings + unheeded))
    scores.sort(key=lambda score: (-score.psnr, score.frame_seconds))
    if reference and scores[0].psnr < _SUSPECT_PSNR:
        warnings.append("no method comes near the reference; check that both files start on the same frame")
    comparison = Comparison(
        input=footage.name,
        reference=reference and shown_name(reference),
        input_size=(small.width, small.height),
        output_size=(large.width, large.height),
        frames=footage.frames,
        sample_seconds=[round(sample.seconds, 3) for sample in footage.samples],
        encoder=footage.encoder,
        cores=budget.cores,
        scores=scores,
        warnings=warnings,
        looks=looks,
        sharpen=sharpen_for(replace(settings, method=_SHARPENER), "video" if footage.encoder else "image"),
    )
    return comparison, gallery
