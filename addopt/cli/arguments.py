"""The command line: Hydra's flags, and the keys between them."""

import argparse
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from addopt.cli.console import say
from addopt.configs.composing import Composer
from addopt.configs.files import named_config
from addopt.configs.overrides import MULTIRUN, Overrides
from addopt.errors import InputError
from addopt.keys.catalogue import all_keys

_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


class _Parser(argparse.ArgumentParser):
    """A parser of Hydra's flags. Hydra's own does not start on Python 3.14."""

    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        add, switch = self.add_argument, "store_true"
        add("overrides", nargs="*", help="Keys, as key=value")
        add("--multirun", "-m", action=switch, help="Run each combination of the listed values")
        add("--run", "-r", action=switch, help="Make one run, which is the default")
        add("--config-name", "-cn", help="A file of keys")
        add("--config-path", "-cp", type=_folder, help="The folder of that file")
        add("--config-dir", "-cd", type=_folder, help="A further folder of configs")
        add("--cfg", "-c", choices=("job", "hydra", "all"), help="Show the config")
        add("--package", "-p", help="Show only this part of the config")
        add("--resolve", action=switch, help="Show the config with its interpolations filled in")
        add("--info", "-i", nargs="?", const="all", choices=_TOPICS, help="Show what Hydra found")
        add("--shell-completion", "-sc", action=switch, help="Install completion for a shell")
        add("--hydra-help", action=switch, help="Show Hydra's help")
        add("--version", action=switch, help="Show the versions")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}.")


class CommandLine:
    """A command line has flags, and a composer for its keys and those of the files it names."""

    def __init__(self, arguments: list[str], needs_multirun: bool = True) -> None:
        self._parser = _Parser()
        self.flags, unknown = self._parser.parse_known_intermixed_args(arguments)
        for word in unknown:
            if word.startswith("-"):
                raise _unknown_flag(word, arguments)
        flags = self.flags
        words = [*flags.overrides, *unknown]
        if flags.multirun:
            words.append(MULTIRUN)
        app, file = named_config(flags.config_name, flags.config_path, flags.config_dir)
        overrides = Overrides.of(app, file, words)
        self.composer = Composer(replace(overrides, needs_multirun=needs_multirun))

    def answers(self) -> bool:
        """Answer a flag that runs nothing, and say whether there was one."""
        flags, overrides = self.flags, self.composer.overrides
        if flags.version:
            say(f"addopt {version('addopt')}, Hydra {version('hydra-core')}")
        elif flags.shell_completion or flags.hydra_help:
            overrides.app.show(flags, self._parser, flags.overrides)
        elif flags.cfg or flags.info:
            words = self.composer.words(first_only=True)
            if overrides.is_sweep:
                say("# The first run of the sweep")
            overrides.app.show(flags, self._parser, words)
        elif flags.resolve:
            raise InputError("--resolve needs --cfg job.")
        else:
            return False
        return True


def _unknown_flag(flag: str, arguments: list[str]) -> InputError:
    name, _, value = flag.lstrip("-").partition("=")
    key = name.replace("-", "_")
    if key not in (*all_keys(), "resume", "replay", "verify", "trust") and "." not in key:
        return InputError(f"There is no flag {flag}. Keys are given as key=value; see --help.")
    following = [*arguments, ""][arguments.index(flag) + 1]
    if not value and following and not following.startswith("--") and "=" not in following:
        value = following
    return InputError(f"{key} is a key, not a flag. Write {key}={value or 'VALUE'}.")


def _folder(text: str) -> Path:
    """Find a folder from where the command is given, and not from this package as Hydra would."""
    path = Path(text).expanduser().absolute()
    if not path.is_dir():
        raise argparse.ArgumentTypeError(f"{path} is not a folder")
    return path
