"""A study computes only what its folder lacks, and ends with the bytes of a fresh folder."""

import json
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import addopt
from addopt.running.runner import Runner

FILES = {
    "edges.txt": "0 1\n1 2\n2 3\n3 0\n0 2\n",
    "code/decay.py": "from helper import PULL\ndef factor(k): return PULL / k**0.5\n",
    "code/helper.py": "PULL = 1\n",
    "thin.mplstyle": "lines.linewidth: 0.5\n",
}
STUDY = {
    "graph": "file",
    "graph.path": "edges.txt",
    "iterations": 40,
    "tolerance": 0.15,
    "curves": {
        "Quick": {"algo": "addopt", "alpha": 0.2},
        "Slow": {"algo": "ab", "alpha": 0.002},
        "Sampled": {"algo": "sgp", "alpha": 0.01, "schedule": "code/decay.py:factor"},
    },
    "figures": {"error": {"style": "thin.mplstyle"}},
}


@pytest.fixture
def project(here, monkeypatch):
    for name, text in FILES.items():
        (here / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        (here / "project" / name).write_text(text)
    monkeypatch.chdir(here / "project")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")  # so that every iteration is made in this process
    return here / "project"


@pytest.fixture
def spans(monkeypatch):
    """List the first and the last iteration of all that is computed, trial runs included."""
    made, run = [], Runner.run

    def recorded(runner, *arguments):
        first = runner.iteration
        outcomes = run(runner, *arguments)
        made.append((first, outcomes[0].iterations))
        return outcomes

    monkeypatch.setattr(Runner, "run", recorded)
    return made


@pytest.fixture
def study(cli, project):
    def call(keys, *words):
        Path("study.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
        return cli("-cn", "study.yaml", *words)

    return call


def published(folder="outputs/study"):
    files = [Path(folder, "sweep.csv"), *Path(folder).glob("figures/*.[ct][se][vx]")]
    for run in pd.read_csv(Path(folder, "sweep.csv")).folder:
        files += [Path(folder, run, name) for name in ("residuals.csv", "estimates.npy")]
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def in_a_fresh_folder(study, keys):
    shutil.rmtree("fresh", ignore_errors=True)
    assert study(keys, "hydra.sweep.dir=fresh").code == 0
    return published("fresh")


def move(monkeypatch, place):
    old = Path.cwd()
    monkeypatch.chdir(old.parent)
    place.parent.mkdir(parents=True, exist_ok=True)
    monkeypatch.chdir(old.rename(place))


@pytest.mark.slow
def test_a_moved_project_computes_nothing(study, cli, here, spans, monkeypatch):
    study(STUDY)
    cli("outputs/study", "--out", "outputs/report", command="report")
    keys = ["graph=file", "graph.path=edges.txt", "alpha=0.1", "iterations=2"]
    cli(*keys, "algo=addopt,ab", "seed=0", "hydra.run.dir=outputs/c", command="compare")
    cli(*keys, "plot=false", "hydra.run.dir=outputs/a", command="analyze")
    before = published()
    for file in Path("outputs").rglob("*.*"):
        assert str(here).encode() not in file.read_bytes(), file
    move(monkeypatch, here / "some/other/place")
    spans.clear()
    assert "3 had ended before" in study(STUDY).out
    assert "3 had ended before" in cli("resume=outputs/study").out
    assert cli("resume=outputs/c", command="compare").code == 0
    assert (spans, published()) == ([], before)
    folder = Path("outputs/study", pd.read_csv("outputs/study/sweep.csv").folder[2]).absolute()
    monkeypatch.chdir(here)
    assert cli(f"replay={folder}", "hydra.run.dir=r").err == ""
    assert Path("r/residuals.csv").read_bytes() == (folder / "residuals.csv").read_bytes()


def test_a_folder_that_moves_alone_finds_its_files_by_their_digests(study, cli, project):
    study(STUDY | {"figures": {"error": {}}})
    Path("outputs/study").rename("kept")
    assert "3 identical" in cli("verify=kept").out
    assert "3 had ended before" in cli("resume=kept").out
    Path("kept").rename("outputs/study")
    Path("edges.txt").write_text("0 1\n1 0\n")
    assert "No such file" in cli("verify=outputs/study").out


def test_a_renamed_file_is_the_same_input(study, cli, spans):
    study(STUDY)
    Path("edges.txt").rename("ring.txt")
    spans.clear()
    assert study(STUDY | {"graph.path": "ring.txt"}).code == 0
    assert spans == []
    assert "3 identical" in cli("verify=outputs/study").out


def test_a_longer_run_goes_on_and_one_that_has_converged_is_kept(study, spans):
    study(STUDY)
    assert spans[0] == (0, 19)
    short = published()
    spans.clear()
    assert "1 had ended before" in study(STUDY | {"iterations": 80}).out
    assert spans == [(40, 80), (40, 80)]
    assert published() == in_a_fresh_folder(study, STUDY | {"iterations": 80})
    spans.clear()
    study(STUDY)
    assert (spans, published()) == ([], short)


def test_a_run_at_the_rounding_floor_goes_on_too(study, spans):
    keys = {"alpha": 0.3, "tolerance": 0, "plot": False, "curves": {"A": {}}}
    assert "1 converged" in study(keys | {"iterations": 700}).out
    study(keys | {"iterations": 800})
    assert spans == [(0, 700), (700, 800)]
    assert published() == in_a_fresh_folder(study, keys | {"iterations": 800})


@pytest.mark.parametrize(
    ("algo", "lengths", "is_new"),
    [("addopt", (20, 600), False), ("addopt", (20, 1001), True), ("sgp", (20, 40), True)],
)
def test_a_search_is_made_again_only_if_it_depends_on_the_length(
    study, spans, algo, lengths, is_new
):
    first, second = (
        {"iterations": k, "plot": False, "curves": {"A": {"algo": algo}}} for k in lengths
    )
    study(first)
    spans.clear()
    study(second)
    assert {start for start, _ in spans} == ({0} if is_new else {20})
    assert published() == in_a_fresh_folder(study, second)


def edit(keys, draw):
    """Change the study, or one of its files, in one of the ways that people do."""
    keys, kind = json.loads(json.dumps(keys)), draw.randrange(9)
    if kind < 3:
        keys.pop("epochs", None)
        keys["iterations"] = draw.choice([5, 18, 19, 20, 40, 45, 90, [20, 45], [19, 40, 90]])
    elif kind == 3:
        keys.pop("iterations", None)
        keys["epochs"] = draw.choice([2, 2.5, 4])
    elif kind == 4:
        keys["record_every"] = draw.choice([1, 7])
    elif kind == 5:
        labels = draw.sample(["A", "B", "C", "D"], 3)
        keys["curves"] = dict(
            zip(labels, draw.sample(list(keys["curves"].values()), 3), strict=True)
        )
    elif kind == 6:
        draw.choice(list(keys["curves"].values()))["alpha"] = draw.choice([0.01, 0.2, 50])
    elif kind == 7:
        Path("code/helper.py").write_text(f"PULL = {draw.choice([1, 0.5])}\n")
    else:
        Path("edges.txt").write_text(FILES["edges.txt"] + draw.choice(["", "1 3\n"]))
    return keys


class Killed(BaseException):
    pass


def killed_at(study, keys, change, monkeypatch):
    """Run a study, but let nothing reach the disk from its so-manieth change of a name on."""
    done = []

    def dying(function):
        def call(*arguments, **options):
            done.append(function)
            if len(done) > change:
                raise Killed
            return function(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("replace", "rename"):
            patch.setattr(Path, name, dying(getattr(Path, name)))
        try:
            study(keys)
        except Killed:
            return True
    return False


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_every(4)
def test_any_history_ends_with_the_bytes_of_a_fresh_folder(study, cli, here, monkeypatch, seed):
    draw, keys, kills = random.Random(seed), STUDY | {"checkpoint_seconds": 0}, 0
    for step in range(6):
        keys = edit(keys, draw)
        if draw.random() < 0.3:
            move(monkeypatch, here / f"{step}/{step}")
        while draw.random() < 0.6:
            kills += killed_at(study, keys, draw.randrange(25), monkeypatch)
            keys = edit(keys, draw) if draw.random() < 0.5 else keys
        done = study(keys)
        assert (done.code, done.err) == (0, ""), keys
        assert published() == in_a_fresh_folder(study, keys), keys
    assert kills
    tables = [addopt.table(folder) for folder in ("outputs/study", "fresh")]
    assert (
        tables[0]
        .drop(columns="folder", errors="ignore")
        .equals(tables[1].drop(columns="folder", errors="ignore"))
    )


DAMAGE = {
    "cut at a line end": ("residuals.csv", lambda data: b"".join(data.splitlines(True)[:-3])),
    "cut in a number": ("residuals.csv", lambda data: data[:-2]),
    "empty": ("residuals.csv", lambda data: b""),
    "half a summary": ("summary.json", lambda data: data[: len(data) // 2]),
    "not a summary": ("summary.json", lambda data: b'{"format_version": 4}'),
    "half an origin": ("origin.json", lambda data: data[: len(data) // 2]),
    "half the estimates": ("estimates.npy", lambda data: data[: len(data) // 2]),
}


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("case", DAMAGE)
def test_a_damaged_run_is_set_aside_and_made_again(study, cli, case):
    study(STUDY)
    before, (name, harm) = published(), DAMAGE[case]
    (file,) = Path("outputs/study/runs").glob(f"ab-*/{name}")
    file.write_bytes(damaged := harm(file.read_bytes()))
    done = study(STUDY)
    assert (done.code, "2 had ended before" in done.out, published()) == (0, True, before)
    assert name in done.err
    assert f"set aside as {file.parent.name}.damaged" in done.err
    assert Path(f"{file.parent}.damaged", name).read_bytes() == damaged
    assert study(STUDY).err == ""
    assert len(addopt.table("outputs/study").curve.unique()) == 3


def test_a_damaged_list_or_checkpoint_loses_no_result(study, cli):
    study(STUDY)
    Path("outputs/study/runs.json").write_text('{"format_version": 4, "ru')
    (part,) = Path("outputs/study/runs").glob("ab-*/checkpoint-*.npz")
    part.write_bytes(b"PK")
    (part.parent / "summary.json").unlink()
    done = study(STUDY)
    assert (done.code, "runs.json" in done.err, "set aside" in done.err) == (0, True, True)
    assert published() == in_a_fresh_folder(study, STUDY)


def test_a_report_does_not_draw_rows_that_are_cut(cli):
    cli("alpha=0.1", "iterations=9", "plot=false", "hydra.run.dir=r")
    Path("r/residuals.csv").write_text(
        "".join(Path("r/residuals.csv").read_text().splitlines(True)[:5])
    )
    assert (
        "ends at iteration 3, but the run ended at 9"
        in cli("r", "--out", "o", command="report").err
    )


def test_data_that_is_edited_while_a_study_runs_is_not_mixed_in(study, monkeypatch):
    run = Runner.run

    def editing(runner, *arguments):
        Path("edges.txt").write_text(FILES["edges.txt"] + "1 3\n")
        return run(runner, *arguments)

    monkeypatch.setattr(Runner, "run", editing)
    done = study(STUDY)
    assert (done.code, done.err.count("edges.txt changed while")) == (1, 2)
    assert study(STUDY).code == 0
    assert published() == in_a_fresh_folder(study, STUDY)


def test_python_shares_the_commands_runs(study, spans):
    study(STUDY)
    before = published()
    spans.clear()
    for config in ("study.yaml", STUDY | {"graph.path": Path("edges.txt"), "seed": range(1)}):
        results = addopt.run_study(config, "outputs/study")
    assert (spans, [result.iterations for result in results][1:]) == ([], [40, 40])
    renamed = STUDY | {"curves": {0.1: STUDY["curves"]["Slow"]}, "iterations": 50}
    (longer,) = addopt.run_study(renamed, "outputs/study")
    assert (spans, addopt.table([longer]).curve[0]) == ([(40, 50)], "0.1")
    assert longer.residuals[:41].equals(results[1].residuals)
    addopt.run_study(STUDY, "new")
    assert published("new") == before


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"curves": {"A": {"alpah": 1}}}, "Curve A: There is no key alpah"),
        ({"alpha": abs}, "alpha cannot be an object"),
        ({"seed": range(10**9)}, "100,000"),
        ("absent.yaml", "There is no config"),
        (3, "path of a study"),
        ({"alpha": 0.1, "schedule": "code/late.py:factor"}, "Run #0 failed"),
    ],
)
def test_python_is_told_what_is_wrong(project, config, words):
    Path("code/late.py").write_text("def factor(k): return 1 / (k < 50)\n")
    with pytest.raises(addopt.InputError, match=words):
        addopt.run_study(config, "s")


def test_ctrl_c_reaches_the_caller_once_the_state_is_saved(project, spans, monkeypatch):
    Path("code/stop.py").write_text(
        "import os, signal\n"
        "def factor(k):\n"
        "    if k == 300 and os.environ.pop('STOP', None): signal.raise_signal(signal.SIGINT)\n"
        "    return 1\n"
    )
    monkeypatch.setenv("STOP", "1")
    keys = {"alpha": 0.001, "iterations": 5000, "schedule": "code/stop.py:factor", "plot": False}
    with pytest.raises(KeyboardInterrupt):
        addopt.run_study(keys, "s")
    (result,) = addopt.run_study(keys, "s")
    assert 300 <= spans[0][1] == spans[1][0] < result.iterations == 5000
