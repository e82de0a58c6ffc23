"""Models as files. The names under which their arrays are stored appear here alone."""

from dataclasses import dataclass
from typing import Any, TypeVar

from mvhoib import store
from mvhoib.files import AnyPath
from mvhoib.models.registry import METHODS
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.stages import ModelSettings, Preparation
from mvhoib.store import Arrays, nested, section
from mvhoib.training.design import Column
from mvhoib.training.ensemble import SCREENED_PAIRS, SCREENED_TUPLES, Ensemble, Member
from mvhoib.training.features import Features
from mvhoib.training.linear import Ridge, Validation, Weighing
from mvhoib.training.scaling import Scaler
from mvhoib.training.screened import ScreenedRidge
from mvhoib.training.screening import Screening
from mvhoib.training.trainer import Epoch

KIND = "model"
T = TypeVar("T")
_STORED: dict[type, tuple[str, ...]] = {
    Scaler: ("mean", "scale", "slopes", "shifts", "log_spreads"),
    Ridge: ("coefficients", "intercept"),
    Weighing: ("slopes", "offset", "importance"),
    Screening: ("tuples", "strength"),
}


@dataclass(frozen=True)
class Origin:
    """What a final model knows of its study. `atlas` is the content of `work/atlas.json`."""

    settings: Preparation
    atlas: dict[str, Any]
    labels: list[str]
    sources: list[str]


def _arrays(prefix: str, part: object) -> Arrays:
    if part is None:
        return {}
    return nested(prefix, {name: getattr(part, name) for name in _STORED[type(part)]})


def _part(kind: type[T], prefix: str, arrays: Arrays) -> T:
    part = kind()
    vars(part).update(section(prefix, arrays))
    return part


def summary_of(model: Ensemble) -> dict[str, Any]:
    """How its training went, as plain values."""
    return {
        "curves": [plain(member.curve) for member in model.members],
        "weights": dict(zip(model.score_names, model.weighing.importance.tolist())),
        "validation": plain(model.weighing.validation),
    }


def save_model(path: AnyPath, model: Ensemble, origin: Origin | None = None) -> None:
    features = model.features
    arrays = _arrays("ridge", model.ridge) | _arrays("weights", model.weighing)
    if features.space:
        arrays |= {"whitening": features.space.whitening}
        arrays |= _arrays("tangent", features.space.scaler)
    for order, own in features.orders.items():
        arrays |= _arrays(f"screening{order}", own.screening)
        arrays |= _arrays(f"values{order}", own.value_scaler)
        arrays |= _arrays(f"means{order}", own.mean_scaler)
    for name, ridge in model.screened.items():
        arrays |= nested(name, {str(order): own for order, own in ridge.coefficients.items()})
    for part, member in enumerate(model.members):
        arrays |= nested(f"member{part}", member.state)
    details = {
        "model": model.name,
        "settings": plain(model.settings),
        "regions": list(model.regions),
        "design": {"columns": plain(features.design.columns), "sites": features.design.sites},
        "summary": summary_of(model),
        "loss": model.weighing.loss,
    }
    store.save(
        path, KIND, arrays, details | ({"study": plain(origin)} if origin else {}), version=2
    )


def load_model(path: AnyPath, device: str = "cpu") -> tuple[Ensemble, Origin | None]:
    """The model, and its origin if it is a study's final one."""
    arrays, details = store.load(path, KIND)
    name, regions, summary = details["model"], details["regions"], details["summary"]
    stored = {key: value for key, value in details["settings"].items() if key != "version"}
    settings, method = typed(ModelSettings, {"reads_stored": True} | stored), METHODS[name]
    screenings = {
        order: Screening(**section(f"screening{order}", arrays))
        for order in (1, 2, 3, 4)
        if section(f"screening{order}", arrays)
    }
    features = Features(method, settings, len(regions), screenings)
    features.design.columns = typed(list[Column], details["design"]["columns"])
    features.design.sites = details["design"]["sites"]
    if features.space:
        features.space.whitening = arrays["whitening"]
        features.space.scaler = _part(Scaler, "tangent", arrays)
    for order, own in features.orders.items():
        own.value_scaler = _part(Scaler, f"values{order}", arrays)
        own.mean_scaler = _part(Scaler, f"means{order}", arrays)

    model = Ensemble(name, settings, regions, features, device)
    model.ridge = _part(Ridge, "ridge", arrays) if section("ridge", arrays) else None
    model.screened = {}
    for score in (SCREENED_PAIRS, SCREENED_TUPLES):
        if coefficients := {int(order): own for order, own in section(score, arrays).items()}:
            model.screened[score] = ScreenedRidge(sorted(coefficients))
            model.screened[score].coefficients = coefficients
    model.members = [
        Member(section(f"member{part}", arrays), typed(list[Epoch], curve))
        for part, curve in enumerate(summary["curves"])
    ]
    model.score_names = list(summary["weights"])
    model.weighing = _part(Weighing, "weights", arrays)
    model.weighing.loss = details.get("loss", "logistic")
    model.weighing.validation = summary["validation"] and Validation(**summary["validation"])
    return model, typed(Origin, details["study"]) if "study" in details else None
