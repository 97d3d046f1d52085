import bz2
import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat
from sklearn.datasets import dump_svmlight_file

import addopt
from addopt.datasets import read

CLEAN = "größe,b,label\n1.5,-2,1\n0.25,3e-2,0\n4,5.5,1\n"
BODY = CLEAN.partition("\n")[2]
FEATURES, LABELS = np.array([[1.5, -2], [0.25, 0.03], [4, 5.5]]), np.array([1, 0, 1])
FRAME = pd.DataFrame(FEATURES, columns=["a", "b"]).assign(label=LABELS)
SVM = "1 1:1.5 2:-2\n0 1:0.25 2:3e-2\n1 1:4 2:5.5\n"

SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'a,b,y\n"1,5",-2,1\n"0,25","0,03",0\n4,"5,5",1\n',
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "My measurements\n\n" + CLEAN,
    "padded title": "My measurements,,\nExported,2024-01-01\n" + CLEAN,
    "title, no header": "My measurements\n" + BODY,
    "no header": BODY,
    "spaces": CLEAN.replace(",", "  "),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "label first": " LABEL ,a,b\n1,1.5,-2\n0,0.25,0.03\n1,4,5.5\n",
    "pandas index": FRAME.to_csv(),
    "pandas index, twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "pandas numbered columns": pd.DataFrame(FRAME.to_numpy()).to_csv(index=False),
    "pandas numbered columns and index": pd.DataFrame(FRAME.to_numpy()).to_csv(),
    "numpy header": "# label,a,b\n1,1.5,-2\n0,0.25,0.03\n1,4,5.5\n",
    "comment": "# made by hand\n" + CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "libsvm": SVM,
    "libsvm from zero": SVM.replace(" 1:", " 0:").replace(" 2:", " 1:"),
    "libsvm, remarks": "\ufeff# top\n+1 qid:3 1:1.5 2:-2 # note\n0 1:.25 2:.03\r\n\n1 1:4 2:5.5 ",
    "libsvm bzip2": bz2.compress(SVM.encode()),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "données 1"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


def assert_holds(data, features=FEATURES, labels=LABELS):
    found = data.features.toarray() if sparse.issparse(data.features) else data.features
    np.testing.assert_array_equal(found, features)
    np.testing.assert_array_equal(data.labels, labels)


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_read_as_the_clean_one(load, form):
    assert_holds(load(SAME[form]))


@pytest.mark.parametrize("label", ["Is Sick", " is_sick", 1, -3])
def test_columns_are_chosen_by_name_or_position(load, label):
    text = "who,Is Sick,a,b\nx,yes,1.5,-2\ny,no,0.25,0.03\nx,yes,4,5.5\n"
    data = load(text, label=label, agent_column="WHO")
    assert_holds(data, labels=["yes", "no", "yes"])
    assert data.agent_names.tolist() == ["x", "y", "x"]
    assert_holds(load(text, label=label, ignore=[0]), labels=["yes", "no", "yes"])


@pytest.mark.parametrize(
    ("low", "high"), [("-1", "+1"), ("0", "1"), ("1", "2"), ("benign", "malignant")]
)
def test_two_labels_map_to_minus_and_plus_one(load, low, high):
    data = load(f"x,y\n1,{high}\n2,{low}\n3,{high}\n")
    assert data.problem(addopt.graphs.ring(1))._objectives.targets.ravel().tolist() == [1, -1, 1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("0.25", ""), {}, r"line 3: column 'größe' has a missing value\. Fill"),
        (CLEAN.replace("0.25", "NaN"), {}, "line 3.*missing"),
        (CLEAN.replace("0.25", "#N/A"), {}, "line 3.*missing"),
        (CLEAN.replace("0.25", "#DIV/0!"), {}, "line 3.*not a number"),
        (CLEAN.replace("0.25", "-inf").replace("\n", "\r\r\n"), {}, "line 3.*infinite"),
        (CLEAN.replace("0.25", "1e999"), {}, "line 3.*infinite"),
        (CLEAN.replace("0.25", "red"), {}, "line 3.*'red', not a number.*dataset.ignore"),
        (CLEAN.replace("0.25", "1_0"), {}, "line 3.*not a number"),
        (CLEAN.replace(",0\n", "\n"), {}, "line 3: column 'label' has a missing value"),
        (CLEAN.replace(",0\n", ",O\n"), {}, "line 3.*'O', not a number"),
        (CLEAN.replace(",0\n", ",1\n"), {}, "single class"),
        (CLEAN.replace("0.25", "0,25"), {}, "line 3: this row has 4 cells"),
        (CLEAN.replace("0.25", '"0.25'), {}, "line 3: a quotation mark"),
        ("a,b,y\n1,5,2,5,1\n3,5,4,5,0\n", {}, "line 1: this row has 3 cells, but the table has 5"),
        (BODY.replace("1.5", "NA"), {}, "line 1.*missing"),
        (BODY.replace("1.5", "1.5x"), {}, "line 1.*dataset.header"),
        ("1.5,2\n" + BODY, {}, "line 1: this row has 2 cells"),
        ("400,500,kind\n" + "1,2,a\n3,4,b\n" * 3, {}, "line 1.*dataset.header"),
        ("0,1,2\n5,6,1\n7,8,0\n", {}, "line 1.*dataset.header"),
        ("a\ty\n1,234\t1\n2,500\t0\n", {}, "line 2.*dataset.decimal=comma"),
        ("a;y\n1.234;1\n2,5;0\n", {}, "line 2.*decimal mark"),
        ("a,y\n1,Yes\n2,no\n3,yes\n", {}, "line 4.*both 'Yes' and 'yes'"),
        ("label,class,a\n1,2,3\n2,3,4\n", {}, "could be.*dataset.label"),
        (CLEAN, {"label": "kind"}, "no column has that name. The columns are größe, b, label"),
        (CLEAN, {"label": 3}, "positions run from 0 to 2"),
        (BODY, {"label": "y"}, "no header"),
        ("a,b,label\n", {}, "header but no data"),
        ("1\n2\n3\n", {}, "single column"),
        (" \n", {}, "empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged"),
        (pickle.dumps(FRAME), {}, "not text"),
        (SVM.replace("2:3e-2", "1:3"), {}, "sorted and unique"),
        (SVM.replace("2:3e-2", "2:nan"), {}, "sample 2.*missing or infinite"),
        (SVM.replace("2:3e-2", "2=3"), {}, "cannot be read as LIBSVM"),
        (SVM.replace("2:3e-2", f"{2 * 10**9}:1"), {}, "192,000 MB"),
        (SVM.replace("2:3e-2", f"{10**30}:1"), {}, "cannot be read as LIBSVM"),
    ],
)
def test_wrong_or_ambiguous_files_are_named(load, content, options, message):
    with pytest.raises(addopt.InputError, match=f"données 1.*{message}"):
        load(content, **options)


def test_options_settle_what_is_ambiguous(load):
    assert len(load("0,1,2\n5,6,1\n7,8,0\n", header=True).labels) == 2
    assert len(load("0,1,2\n5,6,1\n7,8,0\n", header=False).labels) == 3
    assert load("a\ty\n1,234\t1\n2,500\t0\n", decimal="comma").features.tolist() == [[1.234], [2.5]]


def test_spreadsheets(tmp_path):
    path = tmp_path / "book.xlsx"
    FRAME.to_excel(path, startrow=2, startcol=1)
    assert_holds(read(path))
    with pd.ExcelWriter(path) as book:
        FRAME.head(2).to_excel(book, sheet_name="first")
        FRAME.to_excel(book, sheet_name="second")
    with pytest.raises(addopt.InputError, match=r"first, second.*dataset.sheet"):
        read(path)
    assert_holds(read(path, sheet="second"))


@pytest.mark.parametrize(
    ("name", "save"), [("d.npz", lambda path, v: np.savez(path, **v)), ("d.mat", savemat)]
)
def test_named_arrays(tmp_path, name, save):
    def load(variables, **options):
        save(tmp_path / name, variables)
        return read(tmp_path / name, **options)

    assert_holds(load({"X": FEATURES, "y": LABELS}))
    assert_holds(load({"A": FEATURES, "b": LABELS}))
    assert_holds(load({"X": FEATURES.T, "y": LABELS}))
    assert_holds(load({"table": FRAME.to_numpy()}))
    assert_holds(load({"X": FEATURES, "y": ["no", "yes", "no"]}), labels=["no", "yes", "no"])
    assert_holds(load({"X": FEATURES, "u": LABELS, "v": [7, 8, 9]}, label="u", agent_column="v"))
    for variables, message in [
        ({"X": FEATURES, "u": LABELS, "v": LABELS}, "dataset.label"),
        ({"X": FEATURES, "y": [1, 0, 1, 1]}, "no two arrays fit"),
        ({"X": FEATURES * [1, np.inf], "y": LABELS}, "infinite.*row 0, column 1"),
    ]:
        with pytest.raises(addopt.InputError, match=message):
            load(variables)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "d.npz", X=FEATURES, y=np.array([Trap()] * 3))
    with pytest.raises(addopt.InputError, match="never unpickled"):
        read(tmp_path / "d.npz")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("seed", range(40))
def test_tables_round_trip(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, width = rng.integers(6, 30), rng.integers(1, 6)
    features = rng.standard_normal((rows, width)) * 10.0 ** rng.integers(-12, 12, width)
    labels = np.array([[0, 1], ["não", "sim, claro"], [0.5, 2.25]][seed % 3])[np.arange(rows) % 2]
    separator, decimal = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")][seed % 5]
    header, path = bool(rng.integers(2)), tmp_path / f"t.csv{rng.choice(['', '.gz', '.bz2'])}"
    pd.DataFrame(features).add_prefix("größe ").assign(label=labels).to_csv(
        path, sep=separator, decimal=decimal, header=header, index=header and bool(rng.integers(2)),
        encoding=str(rng.choice(["utf-8", "utf-8-sig", "utf-16-le", "cp1252"])),
        lineterminator=str(rng.choice(["\n", "\r\n", "\r"])), quoting=int(rng.integers(2)),
    )  # fmt: skip
    assert_holds(read(path), features, labels)


@pytest.mark.parametrize("seed", range(8))
def test_libsvm_round_trips(tmp_path, seed):
    rng = np.random.default_rng(seed)
    features = rng.integers(-99, 99, (40, 4000 if seed < 2 else 9)) / 8
    features[1:] *= rng.random(features[1:].shape) < 0.05
    features[0, [0, -1]] = 1
    labels = rng.integers(3, size=40)
    dump_svmlight_file(
        features, labels, str(tmp_path / "d"), zero_based=bool(seed % 2), comment="x"
    )
    data = read(tmp_path / "d")
    assert sparse.issparse(data.features) == (seed < 2)
    assert_holds(data, features, labels)
