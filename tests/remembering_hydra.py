"""Hydra's loader, but it reads and merges the files of conf/ only once.

That is most of a small command's time, and the tests give some five hundred commands. The keys
are still set by Hydra, with its errors. Users' config folders and classes, and all the tests that
start real processes, get the plain loader.
"""

import os
import pickle
from pathlib import Path
from typing import ClassVar

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra.conf import ConfigSourceInfo
from hydra.core.override_parser.overrides_parser import OverridesParser

from addopt.inputs.groups import CONF, choices, defaults
from addopt.keys.catalogue import GROUPS, all_keys

TREE = ("config.yaml", "hydra", *GROUPS)
SHIPPED = {f"{group}={choice}" for group in GROUPS for choice in choices(group)}
VALUES = {*all_keys(), "hydra.run.dir", "hydra.sweep.dir", "hydra.mode"} - set(GROUPS)


class RememberingLoader(ConfigLoaderImpl):
    merged: ClassVar = {}  # by the run mode; pickled, since that copies quicker than deepcopy

    def load_configuration(self, config_name, overrides, run_mode, **options):
        groups = dict(word.split("=") for word in overrides if word in SHIPPED)
        values = [word for word in overrides if word.lstrip("+").partition("=")[0] in VALUES]
        sources = self.get_sources()
        folders = [Path(each.path) for each in sources if each.scheme() == "file"]
        telling = [f for f in folders if any((f / name).exists() for name in TREE)]
        is_shipped = (config_name, telling) == ("config", [CONF])
        if options or not is_shipped or len(groups) + len(values) < len(overrides):
            return super().load_configuration(config_name, overrides, run_mode, **options)

        parsed = OverridesParser.create().parse_overrides(overrides)
        self.validate_sweep_overrides_legal(parsed, run_mode, from_shell=True)
        if run_mode not in self.merged:
            self.merged[run_mode] = pickle.dumps(super().load_configuration("config", [], run_mode))
        config = pickle.loads(self.merged[run_mode])
        for group, choice in groups.items():
            config[group], config.hydra.runtime.choices[group] = defaults(group, choice), choice
        self._apply_overrides_to_config([o for o in parsed if o.input_line in values], config)

        task = [each for each in parsed if not each.is_hydra_override()]
        config.hydra.overrides.task = [each.input_line for each in task]
        config.hydra.overrides.hydra = [each.input_line for each in parsed if each not in task]
        config.hydra.job.override_dirname = get_overrides_dirname(task, [], ",", "=")
        config.hydra.runtime.cwd = os.getcwd()
        config.hydra.runtime.config_sources = [
            ConfigSourceInfo(each.path, each.scheme(), each.provider) for each in sources
        ]
        return config
