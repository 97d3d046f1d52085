"""The public API explains itself, and its examples run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import addopt

MODULES = (addopt, addopt.datasets, addopt.graphs, addopt.methods, addopt.theory)
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in MODULES
    for name in module.__all__
    if callable(thing := getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(here, name):
    text = inspect.getdoc(PUBLIC[name])
    test = doctest.DocTestParser().get_doctest(text, {"addopt": addopt, "np": np}, name, None, 0)
    assert test.examples
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    thing = PUBLIC[name]
    members = vars(thing).items() if inspect.isclass(thing) else ()
    methods = [getattr(thing, k) for k, _ in members if not k.startswith("_")]
    is_record = "Attributes\n" in thing.__doc__ and "Parameters\n" not in thing.__doc__
    made_by_users = not (is_record or thing in (addopt.Status, addopt.InputError, addopt.Gradient))
    for function in [thing] * made_by_users + list(filter(callable, methods)):
        if thing is addopt.Mlp and function is not thing:  # only the library calls these
            continue
        text = inspect.getdoc(function)
        headings = " ".join(re.findall(r"(?m)^([\w*, ]+)(?: : .*)?\n    \S", text))
        arguments = set(inspect.signature(function).parameters) - {"self"}
        assert arguments <= set(re.findall(r"\w+", headings)), function


def test_signatures_have_short_type_names():
    assert len(str(inspect.signature(addopt.solve))) < 800
