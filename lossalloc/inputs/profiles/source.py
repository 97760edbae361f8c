"""The tables that a settlement reads, from the spec and from the caller."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lossalloc.errors import InputError
from lossalloc.inputs.spec import Spec, load_spec
from lossalloc.inputs.spec.profile_source import ProfileSource, is_frame

_LIST_HEAD = "\n  profiles:"
_NEEDS_NO_QUOTES = re.compile(r"\w[\w./ -]*(?<! )")


@dataclass(frozen=True, eq=False)
class Source:
    keys: ProfileSource
    folder: Path  # that its files are named from
    name: str
    place: str  # of its entry in the spec; empty for a file that the caller named
    own_keys: str = ""  # where the caller gave the keys, which the spec's hash then lacks

    @property
    def path(self) -> Path | None:
        """None for a DataFrame."""
        return None if is_frame(self.keys.file) else self.folder / self.keys.file

    def refusal(self, sentence: str) -> InputError:
        """For a fault of the source's own keys."""
        return InputError(f"{self.place or self.name}: {sentence}")

    @property
    def typed_keys(self) -> dict[str, Any]:
        """Those that differ from their defaults, but for `file`."""
        typed = {
            field.alias or name: value
            for name, field in ProfileSource.model_fields.items()
            if name != "file"
            and (value := getattr(self.keys, name)) != field.get_default(call_default_factory=True)
        }
        return typed | ({"step": f"{typed['step'] / 60:g}min"} if "step" in typed else {})

    def as_yaml(self, *more: Mapping[str, Any]) -> str:
        """The source once with each of these sets of keys, in lines to paste into a spec."""
        own = {"file": "the DataFrame" if self.path is None else self.keys.file, **self.typed_keys}
        return _LIST_HEAD + "".join(f"\n    - {_flow({**own, **keys})}" for keys in more)


def with_one_list(problems: list[str]) -> list[str]:
    """A spec has one key `profiles`, so the sources of all problems are printed together, after the last."""
    texts, _, sources = zip(*(problem.partition(_LIST_HEAD) for problem in problems), strict=True)
    if sum(map(bool, sources)) < 2:
        return problems
    sentences = [
        text.removesuffix(":") + "." if own else text for text, own in zip(texts, sources, strict=True)
    ]
    return [*sentences[:-1], sentences[-1] + _LIST_HEAD + "".join(sources)]


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    text = str(value)
    is_plain = not isinstance(value, str) or _NEEDS_NO_QUOTES.fullmatch(text)
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def gather_sources(spec: Spec | None, given: Any) -> list[Source]:
    """Those of the spec, then the paths, DataFrames or sources in `given` that the spec does not name."""
    sources = _of_spec(spec) if spec else []
    described = [source.path for source in sources if source.path]
    entries = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for entry in entries:
        if isinstance(entry, Mapping):
            (source,) = _of_spec(load_spec({"profiles": [entry]}), "profiles")
            sources.append(replace(source, own_keys=json.dumps(source.typed_keys, sort_keys=True)))
        elif is_frame(entry):
            sources.append(Source(ProfileSource.model_construct(file=entry), Path(), "DataFrame", ""))
        elif not isinstance(entry, str | os.PathLike):
            raise InputError(f"Profiles are a path, a DataFrame or a source, not {type(entry).__name__}.")
        elif not any(os.path.realpath(entry) == os.path.realpath(path) for path in described):
            keys = ProfileSource.model_construct(file=os.fspath(entry))
            sources.append(Source(keys, Path(), Path(entry).name, ""))
    if not sources:
        raise InputError(
            "there are no profiles. Give --profiles FILE, or list them in the spec's `profiles`."
        )
    return _told_apart(sources)


def _of_spec(spec: Spec, place: str = "") -> list[Source]:
    sources = []
    for position, keys in enumerate(spec.profiles):
        name = "DataFrame"
        if not is_frame(keys.file):
            keys = keys.model_copy(update={"file": keys.file.replace("\\", "/")})
            name = Path(keys.file).name
        sources.append(Source(keys, spec.folder, name, place or spec.where("profiles", position)))
    return sources


def _told_apart(sources: list[Source]) -> list[Source]:
    """Files of one name go by their folders too, and DataFrames by their positions."""
    named = []
    for position, source in enumerate(sources, 1):
        namesakes = [other for other in sources if other.name == source.name and other is not source]
        if namesakes and source.path is None:
            source = replace(source, name=f"DataFrame {position}")
        elif source.path and any(other.path != source.path for other in namesakes):
            source = replace(source, name="/".join(source.path.parts[-2:]))
        named.append(source)
    return named
