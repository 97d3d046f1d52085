"""conf/ and the manual are held to the keys' declarations."""

import dataclasses
import re

import pytest
from conftest import ROOT

from addopt.keys.catalogue import GROUPS, all_keys, completed, keys_of_choice
from addopt.keys.schema import SECTIONS, DatasetConfig, GraphConfig, RunKeys
from addopt.methods import METHODS
from addopt.networks.links import LINKS
from addopt.problems.estimators import ESTIMATORS
from addopt.spec import groups
from addopt.spec.run_spec import RunSpec
from examples.bounded_losses import BoundedLosses
from experiments.conf_files import conf_files, updated

CLASSES = {"algo": METHODS, "network": LINKS, "estimator": ESTIMATORS}


def test_conf_is_up_to_date():
    stale = [str(path) for path in conf_files() if path.read_text() != updated(path)]
    assert not stale, "Run make conf."


@pytest.mark.parametrize("group", GROUPS)
def test_a_choices_file_has_its_keys_at_their_defaults(group):
    assert set(groups.choices(group)) >= set(CLASSES.get(group, ()))
    for choice in groups.choices(group):
        expected = {name: key.default for name, key in keys_of_choice(group, choice).items()}
        if group in CLASSES:
            expected = {name: getattr(CLASSES[group][choice](), name) for name in expected}
        if group == "network":
            expected["faulty"] = list(expected["faulty"])  # frozen links hold a tuple
        if choice in ("breast_cancer", "digits"):
            expected["standardize"] = True
        assert groups.defaults(group, choice) == {"name": choice} | expected


def test_every_field_is_a_declared_key():
    kinds = [("", RunKeys), ("graph.", GraphConfig), ("dataset.", DatasetConfig)]
    kinds += [(f"{name}.", kind) for name, kind in SECTIONS.items()]
    kinds += [(f"{group}.", kind) for group in CLASSES for kind in CLASSES[group].values()]
    fields = {prefix + f.name for prefix, kind in kinds for f in dataclasses.fields(kind)}
    assert fields - set(all_keys()) == {*GROUPS, *SECTIONS, "graph.name", "dataset.name"}


def test_the_manual_names_every_key_and_no_other():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    named = set(re.findall(r"`([\w.]+)[`=]", manual)) | set(re.findall(r"([\w.]+)=", manual))
    assert [k for k in all_keys() if not {k, k.partition(".")[2]} & named] == []
    dotted = {k for k in named if re.fullmatch(r"(graph|dataset|network|estimator)\.\w+", k)}
    files_and_calls = {
        "graph.png",
        "graph.pdf",
        "dataset.variant",  # a report's name for inputs that no key tells apart
        "network.n",
        "network.agents",
        "network.iteration",
        "network.mean",
        "network.in_edges",
        "network.out_edges",
        "network.out_degree",
    }
    of_the_example = {f"network.{field.name}" for field in dataclasses.fields(BoundedLosses)}
    assert dotted - files_and_calls - of_the_example - set(all_keys()) == set()


def test_the_identity_of_a_run_lacks_only_its_length_and_its_outputs():
    spec = RunSpec.of({"alpha": "auto"}).with_keys({k: "auto" for k in all_keys() if "." in k})
    assert all_keys().keys() - spec.identity.keys() == {
        "iterations", "epochs", "clock.limit", "plot", "checkpoint_seconds", "engine", "label",
    }  # fmt: skip


def test_an_old_config_gains_the_keys_of_its_choices():
    config = completed({"algo": {"name": "abm"}, "graph": {"name": "ring", "n": 3}, "seed": 5})
    assert config["algo"] == {"name": "abm", "momentum": None, "atc": False}
    assert (config["graph"]["n"], config["seed"], config["epochs"]) == (3, 5, None)
    assert "path" not in config["graph"]
