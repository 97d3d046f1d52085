"""Write the keys of the files in conf/ from their declarations: `make conf`.

A file keeps its other lines, and the value that it gives a key.
"""

import json
import re
from pathlib import Path

from addopt.declarations import Key
from addopt.keys.catalogue import GROUPS, keys_of_choice
from addopt.keys.schema import SECTIONS
from addopt.spec.groups import CONF


def updated(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    group = "" if path.parent == CONF else path.parent.name
    text = re.sub(rf"(?m)^({'|'.join(SECTIONS)}):\n(  .*\n)*", "", text)
    line = re.compile(r"^(?!name:|defaults:|hydra:)(\w+): *(.*?)(?: +#.*)?\n", re.MULTILINE)
    values = dict(line.findall(text))

    def lines(keys: dict[str, Key], given: dict[str, str], indent: str = "") -> str:
        return "".join(
            f"{indent}{name}: {given.get(name) or _spelled(key.default)}  # {key.meaning}\n"
            for name, key in keys.items()
        )

    rest, keys = line.sub("", text), lines(keys_of_choice(group, path.stem), values)
    if group:
        return rest + keys
    sections = "".join(f"{name}:\n{lines(keys_of_choice(name, ''), {}, '  ')}" for name in SECTIONS)
    return rest.replace("\nhydra:", f"{keys}{sections}\nhydra:")


def _spelled(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def conf_files() -> list[Path]:
    return [CONF / "config.yaml", *(p for group in GROUPS for p in (CONF / group).glob("*.yaml"))]


if __name__ == "__main__":
    for file in conf_files():
        file.write_text(updated(file), encoding="utf-8")
