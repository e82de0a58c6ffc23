"""The HTML templates, which escape all text and know how to show a number."""

import base64
import gzip
import hashlib
import json
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd

from mvhoib.base.files import file_of_package
from mvhoib.report import phrases
from mvhoib.report.glossary import with_definitions

_TEMPLATES = Path(__file__).parent / "templates"
_LIBRARIES = {"plotly": "package_data/plotly.min.js", "itables": "html/dt_bundle.js"}


def _number(value: Any, form: str, factor: float = 1) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    text = format(factor * value, form)
    is_zero = not text.strip("+-0.")
    return (text.lstrip("+-") if is_zero else text).replace("-", "\N{MINUS SIGN}")


def embedded(content: bytes) -> str:
    """Encode a figure for the page itself."""
    return base64.b64encode(content).decode()


def _packed(content: bytes) -> str:
    return embedded(gzip.compress(content, 4, mtime=0))


def packed_data(data: Any) -> str:
    """Pack data for the page's script. In this form no text of the user's can end a script."""
    return _packed(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())


@cache
def _library(package: str) -> str:
    """Pack the JavaScript that a Python package ships."""
    return _packed(file_of_package(package, _LIBRARIES[package]).read_bytes())


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "p": phrases.p_value,
        "url": partial(quote, safe=""),
        "defined": with_definitions,
    }
    script = (_TEMPLATES / "explore.js").read_text(encoding="utf-8")
    digest = embedded(hashlib.sha256(script.encode()).digest())
    environment.globals |= {"script": script, "digest": digest, "library": _library, "say": phrases}
    return environment


def rendered_page(name: str, users_text: Iterable[str], **context: Any) -> str:
    """Fill a template. No word within the `users_text` is taken for one of our terms."""
    return _environment().get_template(name).render(users_text=list(users_text), **context)
