"""The market models, one module or folder for each, and the registry through which everything else finds them."""

from simulators.errors import InputError
from simulators.models import bsl, curves, table, var
from simulators.models.contract import Fitter, Model, Setting

_REGISTRY: dict[str, Model] = {
    model.name: model for model in (bsl.LEVELS, bsl.LOGARITHMS, var.MODEL, table.MODEL, curves.MODEL)
}


def register(model: Model) -> None:
    """Add a model from outside this package. Worker processes know it only if they import it too."""
    if _REGISTRY.setdefault(model.name, model) is not model:
        raise InputError(f"A market model named {model.name} is already registered. Choose another name.")


def model_named(name: object) -> Model:
    if not isinstance(name, str) or name not in _REGISTRY:
        raise InputError(f"model is {name!r:.40}, and must be one of {', '.join(_REGISTRY)}.")
    return _REGISTRY[name]


def rate_labels() -> dict[str, str]:
    """Those of every model, since the variants of one study may be on different markets."""
    return {name: label for model in _REGISTRY.values() for name, label in model.rates.items()}


def all_settings() -> dict[str, Setting]:
    return {key: setting for model in _REGISTRY.values() for key, setting in model.settings.items()}


def fitter_of(name: str) -> Fitter:
    """How to fit the model that ``--model`` names."""
    fitters = {model.name: model.fitter for model in _REGISTRY.values() if model.fitter is not None}
    if name not in fitters:
        raise InputError(f"--model is {name!r}, and must be one of {', '.join(fitters)}.")
    return fitters[name]
