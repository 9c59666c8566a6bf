"""Finds a model by its name. Dropping a module into `models/` registers it."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from freightcube.sweeps import models
from freightcube.sweeps.declaration import Model
from freightcube.sweeps.mistakes import Place, shown, suggestion


def model_names() -> list[str]:
    return sorted(found.name.replace("_", "-") for found in iter_modules(models.__path__) if found.name[0] != "_")


def find_model(name: Any, place: Place | None = None) -> Model:
    if name not in model_names():
        raise (place or Place(("model",))).mistake(f"unknown model {shown(name)}. {suggestion(name, model_names())}")
    model: Model = import_module(f"{models.__name__}.{name.replace('-', '_')}").MODEL
    return model
