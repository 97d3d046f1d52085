"""Image files, held-out rows, and the changes made to data on the way in."""

import gzip
import io
import json
from hashlib import md5
from pathlib import Path
from urllib.error import HTTPError, URLError

import numpy as np
import pandas as pd
import pytest
from conftest import logistic_regression, summary_of
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_digits
from sklearn.metrics import log_loss
from sklearn.preprocessing import StandardScaler, normalize

import addopt
from addopt import datasets, graphs
from addopt.datasets import read

DIGITS = load_digits()
IMAGES, LABELS = DIGITS.images.astype(np.uint8), DIGITS.target.astype(np.uint8)
TRAIN, TEST = slice(1200), slice(1200, None)
FLAT = IMAGES.reshape(len(IMAGES), -1)


def write_idx(name, array, code=0x08):
    content = bytes([0, 0, code, array.ndim]) + np.array(array.shape, ">u4").tobytes()
    content += array.tobytes()
    Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)


@pytest.fixture
def idx(here):
    for name, rows in (("train", TRAIN), ("t10k", TEST)):
        write_idx(f"{name}-images-idx3-ubyte.gz", IMAGES[rows])
        write_idx(f"{name}-labels-idx1-ubyte.gz", LABELS[rows])


def assert_digits(data):
    for part, rows in ((data, TRAIN), (data.test, TEST)):
        np.testing.assert_array_equal(sparse.csr_array(part.features).toarray(), FLAT[rows])
        np.testing.assert_array_equal(part.labels, LABELS[rows])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*[Ll]ine [Ss]earch", "ignore:.*ounding errors")
def test_the_standard_experiment_ends_at_scikit_learns_model(cli, idx):
    done = cli(
        "dataset=file", "dataset.path=train-images-idx3-ubyte.gz",
        "dataset.test_path=t10k-images-idx3-ubyte.gz", "dataset.keep_classes=3,8",
        "dataset.unit_rows=true", "problem.reduction=mean", "problem.beta=0.004",
        "graph=exponential", "graph.n=16", "algo=push_saga", "epochs=400",
        "metrics=objective,test_accuracy,test_loss", "hydra.run.dir=r",
    )  # fmt: skip
    assert "240 rows and 117 held out" in done.out, done
    (C, y), (C_test, y_test) = (
        (normalize(FLAT[rows][kept]), LABELS[rows][kept])
        for rows in (TRAIN, TEST)
        for kept in [np.isin(LABELS[rows], (3, 8))]
    )
    model, summary = logistic_regression(0.004 * 240).fit(C, y), summary_of("r")
    z = model.coef_[0]
    np.testing.assert_allclose(summary["solution"], z, rtol=0, atol=1e-8)
    assert summary["test_accuracy"] == model.score(C_test, y_test)
    assert summary["test_loss"] == pytest.approx(log_loss(y_test, model.predict_proba(C_test)))
    assert summary["objective"] == pytest.approx(
        log_loss(y, model.predict_proba(C)) + 0.002 * z @ z
    )


def test_the_shipped_experiment_compares_five_methods(cli, idx, here, monkeypatch):
    monkeypatch.setenv("FASHION_MNIST", str(here))
    done = cli("+experiment=fashion_mnist", "epochs=3", "alpha=0.5", "hydra.sweep.dir=s")
    table = pd.read_csv("s/sweep.csv")
    assert (done.code, table.algo.nunique()) == (0, 5)
    assert table.test_accuracy.min() > 0.5
    assert Path("s/comparison.png").exists()


def test_a_change_to_any_of_the_four_files_stops_a_resume(cli, idx):
    files = "dataset.path=train-images-idx3-ubyte.gz", "dataset.test_path=t10k-images-idx3-ubyte.gz"
    keys = "dataset.keep_classes=3,8", "alpha=1e-6", "iterations=1", "plot=false", "hydra.run.dir=r"
    cli("dataset=file", *files, *keys)
    for path in list(Path().glob("*.gz")):
        content = path.read_bytes()
        path.write_bytes(gzip.compress(gzip.decompress(content)[:-1] + b"\x03"))
        assert f"{path.name} has changed" in cli("resume=r", "iterations=2").err
        path.write_bytes(content)


def test_idx_files_of_any_type_and_compression(here):
    write_idx("a-images.idx3-ubyte", IMAGES[TRAIN].astype(">f4"), 0x0D)
    write_idx("a-labels.idx1-ubyte.gz", LABELS[TRAIN].astype(">i4"), 0x0C)
    write_idx("pictures", FLAT[TEST].astype(">i2"), 0x0B)
    write_idx("tags", LABELS[TEST])
    assert_digits(read("a-images.idx3-ubyte", test_path="pictures", test_labels_path="tags"))


def test_idx_faults_are_named(idx):
    write_idx("lone-images", IMAGES)
    Path("cut-images").write_bytes(Path("lone-images").read_bytes()[:-5])
    for path, options, message in [
        ("lone-images", {}, "Name it in dataset.labels_path"),
        ("train-labels-idx1-ubyte.gz", {}, "holds labels"),
        ("cut-images", {"labels_path": "train-labels-idx1-ubyte.gz"}, "Download it again"),
        ("lone-images", {"labels_path": "train-labels-idx1-ubyte.gz"}, "have 1,797 rows"),
        ("train-images-idx3-ubyte.gz", {"test_path": "lone-images"}, "dataset.test_labels_path"),
    ]:
        with pytest.raises(addopt.InputError, match=message):
            read(path, **options)


@pytest.mark.parametrize("shaped", [np.asarray, lambda y: y[:, None], lambda y: np.eye(10)[y]])
@pytest.mark.parametrize("names", ["x_{} y_{}", "X{} Y{}", "{}_images {}_labels"])
def test_keras_files(here, names, shaped):
    arrays = {}
    for part, rows in (("train", TRAIN), ("test", TEST)):
        x, y = names.format(part, part).split()
        arrays |= {x: IMAGES[rows, :, :, None], y: shaped(LABELS[rows])}
    np.savez("d.npz", **arrays)
    assert_digits(read("d.npz"))
    assert_digits(read("d.npz", test_path="d.npz"))


def test_several_labels_per_row_are_refused(here):
    np.savez("d.npz", x_train=FLAT[:3], y_train=[[1, 0], [0, 1], [1, 1]])
    with pytest.raises(addopt.InputError, match="a vector, or one-hot rows"):
        read("d.npz")


@pytest.mark.parametrize(
    "write",
    [
        lambda name, y: Path(name).write_text("\n".join(map(str, y))),
        lambda name, y: pd.DataFrame({"digit": y}).to_csv(name, index=False),
        lambda name, y: pd.DataFrame({"digit": y}).to_csv(name),
        lambda name, y: np.savetxt(name, np.eye(10)[y]),
    ],
)
def test_labels_in_a_file_of_their_own(here, write):
    np.save("x.npy", IMAGES[TRAIN])
    np.savetxt("t.csv", FLAT[TEST], delimiter=",", fmt="%d")
    write("y", LABELS[TRAIN])
    write("u", LABELS[TEST])
    assert_digits(read("x.npy", labels_path="y", test_path="t.csv", test_labels_path="u"))


def test_held_out_columns_are_matched_by_name(here):
    table = pd.DataFrame(FLAT).add_prefix("p").assign(digit=LABELS, site=0)
    table[TRAIN].to_csv("a.csv")
    table[TEST].iloc[:, -2::-1].to_csv("b.csv", index=False)
    assert_digits(read("a.csv", label="digit", agent_column="site", test_path="b.csv"))
    table[TEST].drop(columns="p7").to_csv("b.csv")
    with pytest.raises(addopt.InputError, match="lacks columns that the training file has: p7"):
        read("a.csv", label="digit", agent_column="site", test_path="b.csv")


def test_held_out_libsvm_rows_are_numbered_like_the_training_rows(here):
    dump_svmlight_file([[1, 0, 2], [0, 3, 0]], [1, -1], "a", zero_based=True)
    for text, expected in (("1 1:5\n", [0, 5, 0]), ("1 2:4 7:9\n", [0, 0, 4])):
        Path("b").write_text(text)
        assert read("a", test_path="b").test.features.tolist() == [expected]
    Path("c").write_text("1 1:5\n-1 2:1\n")
    with pytest.raises(addopt.InputError, match="indices start at 0"):
        read("c", test_path="a")


@pytest.mark.parametrize("fraction", [0.1, 0.25, 0.7])
def test_a_fraction_is_stratified_and_seeded(fraction):
    data = datasets.Dataset(np.arange(1797.0)[:, None], LABELS)
    one, again, other = (data.with_test_fraction(fraction, seed) for seed in (0, 0, 1))
    assert abs(np.bincount(one.test.labels) - fraction * np.bincount(LABELS)).max() <= 1
    assert len(one.test.labels) == round(1797 * fraction)
    assert sorted([*one.features[:, 0], *one.test.features[:, 0]]) == list(range(1797))
    np.testing.assert_array_equal(LABELS[one.features[:, 0].astype(int)], one.labels)
    assert np.array_equal(one.features, again.features)
    assert not np.array_equal(one.features, other.features)


def test_a_rare_class_stays_in_the_training_rows():
    data = datasets.Dataset(np.ones((12, 1)), np.array([*"aaaaaaaaaabc"]))
    assert set(data.with_test_fraction(0.8).labels) == set("abc")


@pytest.mark.parametrize("as_given", [np.asarray, sparse.csr_array])
def test_scaling_is_fitted_to_the_training_rows(as_given):
    data = datasets.Dataset(as_given(FLAT.astype(float)), LABELS).with_test_fraction(0.3)
    scaler = StandardScaler(with_mean=as_given is np.asarray).fit(data.features)
    changed = data.standardized().with_unit_rows().with_intercept()
    for before, after in ((data, changed), (data.test, changed.test)):
        expected = sparse.csr_array(normalize(scaler.transform(before.features))).toarray()
        got = sparse.csr_array(after.features).toarray()
        np.testing.assert_allclose(got, np.c_[expected, np.ones(len(got))], atol=1e-12)


def test_held_out_rows_may_lack_a_class_but_not_add_one():
    graph, owners = graphs.ring(2), np.arange(1797) % 2
    problem = addopt.Problem(FLAT / 16, LABELS, owners, test=(FLAT[LABELS == 7] / 16, [7] * 179))
    z = problem.optimum
    result = addopt.solve(graph, problem, alpha=1, iterations=0, start=z, metrics="test_accuracy")
    predicted = (FLAT[LABELS == 7] @ z.reshape(64, 10)).argmax(axis=1)
    assert result.metrics["test_accuracy"] == np.mean(predicted == 7) > 0.9
    with pytest.raises(addopt.InputError, match="labels that no training row has: 11"):
        addopt.Problem(FLAT, LABELS, owners, test=(FLAT[:1], [11]))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("metrics=test_accuracy", "no rows are held out"),
        ("dataset=digits dataset.keep_classes=3,12", "no row has: 12"),
        ("dataset=digits dataset.keep_classes=3", "two labels or more"),
        ("dataset.test_fraction=1", "must be a number in (0, 1)"),
        ("dataset.test_fraction=0.001", "holds out none"),
        ("problem.reduction=average", "one of sum, mean"),
        ("dataset=openml", "needs dataset.id"),
        ("estimator=saga estimator.batch_size=0", "estimator.batch_size must be"),
        ("estimator=saga alpha=theory", "with full gradients"),
    ],
)
def test_bad_keys(cli, overrides, words):
    assert words in cli(*overrides.split()).err


class TestOpenML:
    """scikit-learn's real client and cache, on answers that are made here."""

    ARFF = b"@relation t\n@attribute a real\n@attribute b real\n@attribute class {0,1,2}\n@data\n"
    ARFF += b"1,2,2\n3,4,0\n5,6,1\n"

    @pytest.fixture
    def server(self, here, monkeypatch):
        def column(index, name, kind):
            flags = dict.fromkeys(["is_ignore", "is_row_identifier"], "false")
            own = {"index": index, "name": name, "data_type": kind, "number_of_missing_values": "0"}
            return own | flags | {"is_target": str(name == "class").lower()}

        about = {"id": "7", "did": 7, "name": "tiny", "version": "1", "status": "active"}
        about |= {"format": "ARFF", "description": "", "file_id": "7"}
        about |= {"url": "http://localhost/v1/download/7/t.arff"}
        about |= {"md5_checksum": md5(self.ARFF).hexdigest()}
        columns = [
            column(0, "a", "numeric"),
            column(1, "b", "numeric"),
            column(2, "class", "nominal"),
        ]
        answers = {
            "data_name/tiny": {"data": {"dataset": [about]}},
            "features/7": {"data_features": {"feature": columns}},
            "qualities/7": {"data_qualities": {"quality": []}},
            "data/7": {"data_set_description": about},
        }

        class Answer(io.BytesIO):
            def info(self):
                return {}

        def answer(request, *rest, **options):
            url = request.get_full_url()
            if not self.online:
                raise URLError("Temporary failure in name resolution")
            if "download/7" in url:
                return Answer(self.ARFF)
            for key, content in answers.items():
                if key in url:
                    return Answer(json.dumps(content).encode())
            raise HTTPError(url, 412, "Precondition Failed", {}, io.BytesIO())

        self.online, self.about, self.columns = True, about, columns
        monkeypatch.setenv("SCIKIT_LEARN_DATA", str(here / "cache"))
        monkeypatch.setattr("sklearn.datasets._openml.urlopen", answer)
        monkeypatch.setattr("sklearn.datasets._openml.time.sleep", lambda seconds: None)

    def test_a_data_set_is_fetched_once(self, server, cli):
        for data in (datasets.openml("tiny"), datasets.openml(7)):
            assert data.features.tolist() == [[1, 2], [3, 4], [5, 6]]
            assert data.labels.tolist() == [2, 0, 1]
        self.online = False
        done = cli("dataset=openml", "dataset.id=tiny", "dataset.keep_classes=0,2", "alpha=0.01")
        assert "2 rows, 2 features, 2 classes" in done.out, done.err

    def test_a_text_column_can_be_ignored_and_a_withdrawn_version_is_a_warning(self, server, cli):
        self.ARFF = b"@relation t\n@attribute a real\n@attribute b string\n@attribute class {+,-}\n"
        self.ARFF += b"@data\n" + b"".join(b"%d,w%d,%c\n" % (k, k, b"+-"[k % 2]) for k in range(20))
        self.about |= {"md5_checksum": md5(self.ARFF).hexdigest(), "status": "deactivated"}
        self.columns[1]["data_type"] = "string"
        assert "dataset.ignore" in cli("dataset=openml", "dataset.id=7").err
        done = cli("dataset=openml", "dataset.id=7", "dataset.ignore=b", "alpha=0.001")
        assert "20 rows, 1 feature, 2 classes" in done.out, done.err
        assert "warning: Version 1 of dataset tiny is inactive" in done.out

    def test_offline_and_unknown_are_told_apart(self, server, cli):
        assert "did not give this data set" in cli("dataset=openml", "dataset.id=other").err
        self.online = False
        done = cli("dataset=openml", "dataset.id=tiny")
        assert "OpenML cannot be reached" in done.err
        assert len(done.err.splitlines()) == 1
