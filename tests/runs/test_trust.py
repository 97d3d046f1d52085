"""A stranger's folder runs no code unasked."""

import json
from pathlib import Path

import pytest

QUICK = ("alpha=0.1", "iterations=3", "plot=false")
MARKING = "import pathlib\npathlib.Path('ran').touch()\n"
METHOD = "import addopt, helper\nclass Mine(addopt.methods.AB): ...\n"
COMMANDS = {
    "verify": ("run", "verify=s"),
    "replay": ("run", "replay=s/0"),
    "resume": ("run", "resume=s/0", "iterations=5"),
    "resume a sweep": ("run", "resume=s"),
    "resume a comparison": ("compare", "resume=c"),
}


@pytest.fixture
def as_user(cli, here, monkeypatch):
    def call(name, command, *words):
        monkeypatch.setenv("XDG_DATA_HOME", str(here / name))
        Path("ran").unlink(missing_ok=True)
        return cli(*words, command=command)

    Path("m.py").write_text(METHOD)
    Path("helper.py").write_text(MARKING)
    call("author", "run", "-m", "algo=m.py:Mine", *QUICK, "hydra.sweep.dir=s")
    return call


@pytest.mark.parametrize("case", COMMANDS)
def test_new_code_is_listed_and_needs_the_key_once(as_user, case):
    if "comparison" in case:
        as_user("author", "compare", "algo=m.py:Mine,ab", "seed=0", *QUICK, "hydra.run.dir=c")
    done = as_user("referee", *COMMANDS[case])
    assert (done.code, Path("ran").exists()) == (1, False)
    assert "\n  helper.py\n  m.py\n" in done.err
    assert "trust=true" in done.err
    assert as_user("author", *COMMANDS[case]).code == 0
    assert as_user("referee", *COMMANDS[case], "trust=true").code == 0
    assert as_user("referee", *COMMANDS[case]).code == 0


@pytest.mark.parametrize("case", ["verify", "replay"])
def test_a_folder_cannot_hide_a_file_behind_code_that_is_trusted(as_user, case):
    Path("helper.py").write_text(MARKING + "# the stranger's own")
    for name in ("origin.json", "summary.json"):
        content = json.loads(Path("s/0", name).read_text())
        del content["inputs"]["algo: helper.py"]
        Path("s/0", name).write_text(json.dumps(content))
    done = as_user("author", *COMMANDS[case])
    assert (done.code, "helper.py" in done.err + done.out, Path("ran").exists()) == (1, True, False)


def test_an_installed_function_is_code_too(as_user):
    as_user("author", "run", "metrics=statistics:fmean", *QUICK, "hydra.run.dir=r")
    assert "statistics:fmean" in as_user("referee", "run", "replay=r").err
    assert as_user("author", "run", "replay=r").code == 0


def test_built_in_parts_and_reports_need_no_trust(as_user):
    as_user("author", "run", *QUICK, "hydra.run.dir=r")
    assert as_user("referee", "run", "verify=r").code == 0
    assert as_user("referee", "report", "s", "--out", "report").code == 0
    assert not Path("ran").exists()


def test_code_that_is_named_on_the_command_line_is_asked_for(as_user):
    assert as_user("referee", "run", "replay=s/0", "algo.target=./m.py:Mine").code == 0
