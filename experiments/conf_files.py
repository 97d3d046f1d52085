"""Write the keys of the files in conf/ from their declarations: `make conf`.

A file keeps its other lines, and the value that it gives a key.
"""

import json
import re
from pathlib import Path

from addopt.inputs.groups import CONF
from addopt.keys.catalogue import GROUPS, keys_of_choice


def updated(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    group = "" if path.parent == CONF else path.parent.name
    line = re.compile(r"^(?!name:|defaults:|hydra:)(\w+): *(.*?)(?: +#.*)?\n", re.MULTILINE)
    values = dict(line.findall(text))
    keys = "".join(
        f"{name}: {values.get(name) or json.dumps(key.default).strip(chr(34))}  # {key.meaning}\n"
        for name, key in keys_of_choice(group, path.stem).items()
    )
    rest = line.sub("", text)
    return rest + keys if group else rest.replace("\nhydra:", f"{keys}\nhydra:")


def conf_files() -> list[Path]:
    return [CONF / "config.yaml", *(p for group in GROUPS for p in (CONF / group).glob("*.yaml"))]


if __name__ == "__main__":
    for file in conf_files():
        file.write_text(updated(file), encoding="utf-8")
