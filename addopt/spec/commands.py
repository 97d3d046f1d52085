"""From a spec back to a command line."""

import re
import shlex
import sys
from pathlib import Path
from typing import Any

from addopt.declarations import Effect
from addopt.keys.catalogue import GROUPS, NO_DATA, flattened, keys_with
from addopt.readers.paths import relative
from addopt.spec import groups
from addopt.spec.run_spec import RunSpec

_WORDS = ("null", "true", "false", "inf", "nan")
_NO_EFFECT = keys_with(Effect.NOTHING, Effect.ROUNDING)


def command_of(spec: RunSpec) -> str | None:
    """Spell the command that asks for a run, unless Python gave it objects."""
    if spec.objects:
        return None
    config = dict(spec.with_paths(lambda path: relative(path, Path.cwd())).config)
    chosen, defaults = groups.top_level()
    if spec.has_other_limit:
        defaults["iterations"] = None
    keys: dict[str, Any] = {}
    for group in GROUPS:
        keys |= _group_keys(group, dict(config.pop(group, {})), chosen[group])
    usual = flattened(defaults)
    keys |= {
        k: v for k, v in flattened(config).items() if v != usual.get(k) and k not in _NO_EFFECT
    }
    words = [for_shell(f"{key}={_typed(value)}") for key, value in keys.items()]
    return " ".join(["addopt-run", *words])


def for_shell(word: str) -> str:
    """Quote a word for this system's shell. On Windows, both cmd and PowerShell take it."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w=+:./\\-]+", word):
        return word
    return _quoted(word, '"')


def _group_keys(group: str, values: dict[str, Any], default: str) -> dict[str, Any]:
    name, target = values.pop("name", default), values.pop("target", None)
    if group == "dataset" and name == NO_DATA:
        return {f"{group}.{key}": value for key, value in values.items()}
    known = groups.defaults(group, name) if name in groups.choices(group) and not target else {}
    changed = {
        f"{group}.{k}": v for k, v in flattened(values).items() if k not in known or v != known[k]
    }
    if target or name != default or group == "algo":
        return {group: target or name} | changed
    return changed


def _typed(value: Any) -> str:
    """Spell a value as a person would type it: a plain path needs no quotes."""
    is_plain = isinstance(value, str) and re.fullmatch(
        r"[\w./-]*[./][A-Za-z][\w./:-]*", value, re.ASCII
    )
    return value if is_plain else spelled(value)


def spelled(value: Any) -> str:
    """Spell a value in Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(spelled, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{spelled(each)}" for key, each in value.items()) + "}"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if re.fullmatch(r"[A-Za-z_]\w*", value, re.ASCII) and value.lower() not in _WORDS:
        return value
    return _quoted(value, "'")


def _quoted(text: str, mark: str) -> str:
    """Put text in quotes. To Hydra and to Windows, a backslash is special only before a quote."""
    text = re.sub(rf"(\\*){mark}", rf"\1\1\\{mark}", text)
    text = re.sub(r"(\\+)\Z", r"\1\1", text)
    return f"{mark}{text}{mark}"
