"""Every block of commands in the manual runs, in the order of its page, also as it was released."""

import os
import re
import sys

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = ROOT / "tests/stored/manual_4"
EXCUSED = re.compile(r"^# This needs a (cluster|download)\b", re.M)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.S | re.M)


def examples_of(page):
    return (RELEASED if page.parent == RELEASED else ROOT) / "examples"


def programs(page):
    """List a page's blocks, with the examples that they name."""
    code = repr(blocks(page))
    named = [path for path in sorted(examples_of(page).glob("*.py")) if path.stem in code]
    return [code, *(path.read_text() for path in named)]


# A released page that is still the same is run once.
DISTINCT = {repr(programs(p)): p for p in [*sorted(RELEASED.glob("*.md")), *PAGES] if blocks(p)}


@pytest.mark.parametrize("page", DISTINCT.values(), ids=lambda p: p.relative_to(ROOT).as_posix())
def test_the_commands_of_a_page_run(page, shell, here):
    (here / "examples").symlink_to(examples_of(page))
    (here / "experiments").symlink_to(ROOT / "experiments")
    (here / "outputs").mkdir()
    run_by_ci = (ROOT / ".ci/run").read_text().splitlines()
    for language, code in blocks(page):
        if EXCUSED.search(code) or language in ("bat", "latex", "text"):  # no commands of ours
            continue
        if language == "yaml":
            (here / "block.yaml").write_text(code)
            code = "addopt-run --config-name block.yaml"
        for target in re.findall(r"^make [\w-]+", code, re.M):
            assert target in run_by_ci
        code = re.sub(r"(?m)^make reproduce-paper", "python -m experiments.paper fig2", code)
        code = re.sub(r"(?m)^make .*", "", code)
        words = (
            [sys.executable, "-c"] if language == "python" else ["bash", "-euo", "pipefail", "-c"]
        )
        done = shell(
            *words, code, env={"PYTHONPATH": os.environ["TORCH"]} if "torch" in code else {}
        )
        assert done.code == 0, f"{code}\n{done.err}"
        assert not re.search(r"Status   (diverged|failed)", done.out), f"{code}\n{done.out}"
