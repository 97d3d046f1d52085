"""Named arrays as a data set. Their shapes together say which is which; names settle a tie."""

import re
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import dense
from addopt.errors import some_of
from addopt.readers.arrays.values import (
    agent_stack,
    feature_matrix,
    label_vector,
    samples_in,
    vector,
    without_columns,
)
from addopt.readers.arrays.variables import Cell, inventory, is_numeric
from addopt.readers.records import DataKeys, Encoding, Table, Unreadable
from addopt.readers.source import Source
from addopt.readers.tables.columns import Column
from addopt.readers.tables.dataset import report_dropped_rows, report_zeros
from addopt.readers.tables.roles import LABEL_NAMES, assign_roles, is_id, require_last_as_label

_FEATURE_NAMES = ("x", "features", "data", "images")
_SOLUTION = re.compile(r"(?i)(x|w|z|theta|beta)(_?(0|true|opt|star|truth|sol|hat))?|solution|truth")


class FeaturesAndLabels(NamedTuple):
    features: str
    labels: str | None
    by_columns: bool = False


def variables_dataset(
    source: Source, variables: dict[str, Any], keys: DataKeys, is_held_out: bool = False
) -> Table:
    rest = {name: value for name, value in variables.items() if name not in keys.ignore}
    unreadable = {k: v for k, v in rest.items() if isinstance(v, Unreadable)}
    _require_readable(source, unreadable, keys)
    table = _only_table(source, rest, keys)
    if table:
        if unreadable and keys.labelled and keys.label is None:
            raise source.error(
                f"the labels may be in {inventory(unreadable)}. Save them as plain numbers, or set "
                f"dataset.label=-1 if they are the last column of {table}."
            )
        columns = keys._replace(ignore=[key for key in keys.ignore if key not in variables])
        data = _from_table(source, rest.pop(table), table, columns, is_held_out)
    else:
        agents = None
        if keys.agent is not None:
            agents = rest.pop(_named(source, rest, str(keys.agent), "dataset.agent_column"))
        for key in keys.ignore:
            if isinstance(key, str) and key not in variables and not is_held_out:
                raise source.error(f"dataset.ignore={key}, but it holds {inventory(variables)}.")
        train = _split(rest, "train", keys)
        data = _from_pair(source, rest, _pair(source, train or rest, keys), agents, keys)
        test = _split(rest, "test", keys)
        if train and test:
            held_out = _from_pair(source, rest, _pair(source, test, keys), None, keys, "held-out ")
            data = data._replace(test=held_out)
    if rest:
        source.notes.append(f"dropped {inventory(rest)}")
    return data


def _require_readable(source: Source, unreadable: dict[str, Unreadable], keys: DataKeys) -> None:
    """Refuse the file if one of these is needed. Any other array would be the wrong one."""
    wanted = {str(key).lower() for key in (keys.variable, keys.label, keys.agent) if key}
    if keys.labelled and keys.label is None:
        wanted |= {name + part for name in LABEL_NAMES for part in ("", "_train", "train")}
    for name, value in unreadable.items():
        if wanted & {name.lower(), _short(name)}:
            raise source.error(
                f"{name} cannot be read: {value.reason}. Save it as plain numbers, or leave it out "
                f"with dataset.ignore={name}."
            )


def _short(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _named(source: Source, variables: dict[str, Any], wanted: str, key: str) -> str:
    if wanted in variables:
        return wanted
    found = [name for name in variables if _short(name) == wanted.lower()]
    if len(found) != 1:
        raise source.error(f"{key}={wanted}, but the file holds {inventory(variables)}.")
    return found[0]


def _split(variables: dict[str, Any], part: str, keys: DataKeys) -> dict[str, Any]:
    """Find a pair such as x_train and y_train, or train_images and train_labels."""

    def named(words: tuple[str, ...]) -> list[str]:
        word = "|".join(words)
        pattern = rf"(.*\.)?(({word})_?{part}|{part}[_.]?({word}))"
        return [name for name in variables if re.fullmatch(pattern, name, re.IGNORECASE)]

    found = named(_FEATURE_NAMES), named(LABEL_NAMES)
    if not keys.labelled or keys.label or keys.variable or [*map(len, found)] != [1, 1]:
        return {}
    return {name: variables[name] for (name,) in found}


def _is_matrix(values: Any) -> bool:
    if isinstance(values, Cell):
        return all(map(is_numeric, values))
    return is_numeric(values) and sum(size > 1 for size in values.shape) > 1


def _only_table(source: Source, variables: dict[str, Any], keys: DataKeys) -> str | None:
    """Return the name of the matrix that holds features and labels both, if there is one."""
    if isinstance(keys.label, str) and len(variables) > 1:
        return None
    if keys.variable is None:
        others = [
            v for v in variables.values() if isinstance(v, Cell) or max(v.shape, default=1) > 1
        ]
        matrices = [name for name, values in variables.items() if _is_matrix(values)]
        return matrices[0] if len(matrices) == len(others) == 1 else None
    name = _named(source, variables, keys.variable, "dataset.variable")
    has_named_labels = any(_short(other) in LABEL_NAMES for other in variables)
    apart = keys.labelled and (has_named_labels or _pairs(variables, name, keys))
    return name if isinstance(keys.label, int) or not apart else None


def _pairs(variables: dict[str, Any], name: str, keys: DataKeys) -> list[FeaturesAndLabels]:
    """Return the arrays whose length fits the rows, or else the columns, of this one."""
    found = []
    for other, labels in variables.items():
        if other == name:
            continue
        ways = [False, True] if keys.transpose is None else [keys.transpose]
        fitting = [way for way in ways if samples_in(variables[name], way, labels)]
        if fitting:
            found.append(FeaturesAndLabels(name, other, fitting[0]))
    return found


def _pair(source: Source, variables: dict[str, Any], keys: DataKeys) -> FeaturesAndLabels:
    candidates = [k for k, v in variables.items() if isinstance(v, Cell) or is_numeric(v)]
    if keys.variable is not None:
        candidates = [_named(source, variables, keys.variable, "dataset.variable")]
    if not keys.labelled:
        pairs = [FeaturesAndLabels(name, None, bool(keys.transpose)) for name in candidates]
    else:
        pairs = [pair for name in candidates for pair in _pairs(variables, name, keys)]
        named = [name for name in variables if _short(name) in LABEL_NAMES]
        if keys.label is not None:
            named = [_named(source, variables, str(keys.label), "dataset.label")]
        elif keys.variable is not None:  # a file may hold the data twice: pooled, and by agent
            rivals = [k for k in variables if k not in candidates and _is_matrix(variables[k])]
            taken = {pair.labels for name in rivals for pair in _pairs(variables, name, keys)}
            own = {pair.labels for pair in pairs}
            named = [name for name in named if name in own or name not in taken]
        pairs = [pair for pair in pairs if pair.labels in named or not named]
    for preferred in (
        lambda pair: _is_matrix(variables[pair.features]),
        lambda pair: not _SOLUTION.fullmatch(_short(pair.labels or "")),
        lambda pair: _short(pair.features) in _FEATURE_NAMES,
        lambda pair: pair.labels in LABEL_NAMES or pair.features in _FEATURE_NAMES,
    ):
        pairs = list(filter(preferred, pairs)) or pairs
    if len(pairs) == 1:
        return pairs[0]
    if pairs:
        ways = some_of([f"{pair.features} with {pair.labels}" for pair in pairs], 4)
        label = f" and dataset.label={pairs[0].labels}" if keys.labelled else ""
        raise source.error(
            f"the features and labels could be {ways}. For the first, set "
            f"dataset.variable={pairs[0].features}{label}."
        )
    raise source.error(
        f"of {inventory(variables)}, no two arrays fit as features and labels (a vector, or "
        "one-hot rows). If one of them is a table with a column of labels, name it in "
        "dataset.variable, and the column in dataset.label."
    )


def _from_pair(
    source: Source,
    rest: dict[str, Any],
    pair: FeaturesAndLabels,
    agents: Any,
    keys: DataKeys,
    kind: str = "",
) -> Table:
    features, labels = rest.pop(pair.features), rest.pop(pair.labels) if pair.labels else None
    note = f"{kind}features from {pair.features}"
    source.notes.append(f"{note}, labels from {pair.labels}" if pair.labels else note)
    stack = None if labels is None else agent_stack(features, labels, pair.by_columns)
    if stack:
        if keys.transpose is None and agent_stack(features, labels, not pair.by_columns):
            raise source.error(
                f"the agents could be the first axis of {pair.features}, or the last. Set "
                "dataset.transpose=false for the first, or dataset.transpose=true for the last."
            )
        (features, labels), pair = stack, pair._replace(by_columns=False)
    if isinstance(features, Cell) and isinstance(labels, Cell):
        counts = [
            samples_in(C, pair.by_columns, y) or 0 for C, y in zip(features, labels, strict=True)
        ]
        parts = [
            label_vector(source, "labels", y, m) for y, m in zip(labels, counts, strict=True) if m
        ]
        labels = np.concatenate(parts)
    matrix, owners = feature_matrix(source, pair.features, features, pair.by_columns)
    rows = matrix.shape[0]
    table = Table(
        matrix,
        None if labels is None else label_vector(source, str(pair.labels), labels, rows),
        None if agents is None else vector(source, str(keys.agent), agents, rows),
        owners,
        has_classes=labels is not None and labels.size > rows,  # they are one-hot
    )
    positions = [key for key in keys.ignore if isinstance(key, int)]
    return _complete(source, without_columns(source, table, positions), pair, keys)


def other_pair(variables: dict[str, Any], keys: DataKeys) -> FeaturesAndLabels | None:
    """Find the only features and labels that the keys do not name."""
    rest = {k: v for k, v in variables.items() if k not in (keys.variable, keys.label)}
    pairs = [pair for name in rest if _is_matrix(rest[name]) for pair in _pairs(rest, name, keys)]
    return pairs[0] if keys.variable and len(pairs) == 1 else None


def _from_table(source: Source, values: Any, name: str, keys: DataKeys, is_held_out: bool) -> Table:
    if not isinstance(values, Cell) and values.ndim > 2 and keys.labelled:
        raise source.error("it holds images but no labels. Name their file in dataset.labels_path.")
    matrix, owners = feature_matrix(source, name, values, bool(keys.transpose))
    roles = assign_roles(source, None, matrix.shape[1], keys)
    labels, agents = (None if j is None else dense(matrix[:, [j]])[:, 0] for j in roles[1:3])
    features = matrix if len(roles.features) == matrix.shape[1] else matrix[:, roles.features]
    if labels is not None and isinstance(features, np.ndarray) and not is_held_out:
        first = Column(f"column {roles.features[0]}", features[:, 0], np.zeros(0))
        is_id(source, first, roles.features[0], keys)  # with no name, it is refused or kept
        if keys.label is None:
            require_last_as_label(source, first, first._replace(cells=labels), features[:, 1:])
    table = Table(features, labels, agents, owners, encoding=Encoding(origins=roles.features))
    return _complete(source, table, FeaturesAndLabels(name, name), keys)


def _complete(source: Source, table: Table, pair: FeaturesAndLabels, keys: DataKeys) -> Table:
    """Refuse values that are missing or infinite, unless the keys say what a missing one means."""
    if keys.zero_missing:
        features = table.features.copy()
        entries = features.data if sparse.issparse(features) else features
        report_zeros(source, int(np.isnan(entries).sum()))
        entries[np.isnan(entries)] = 0
        table = table._replace(features=features)
    kept, worst = np.ones(table.features.shape[0], dtype=bool), 0
    for name, values in ((pair.features, table.features), (pair.labels, table.labels)):
        if values is None or values.dtype.kind != "f":
            continue
        if np.isfinite(values.data if sparse.issparse(values) else values).all():
            continue
        entries = sparse.coo_array(values if values.ndim == 2 else values[:, None])
        gaps = np.isnan(entries.data)
        kept[entries.row[gaps]] = False
        if values is table.features and gaps.any():
            worst = int(np.bincount(entries.col[gaps]).argmax())
        refused = np.isinf(entries.data) if keys.drop_missing else ~np.isfinite(entries.data)
        if refused.any():
            bad = refused.argmax()
            remedy = source.gap_remedy if np.isnan(entries.data[bad]) else "remove the row"
            raise source.error(
                f"{name} has a missing or infinite value ({entries.data[bad]}) in row "
                f"{entries.row[bad]}, column {entries.col[bad]} (both from 0). Fill it in, or "
                f"{remedy}."
            )
    known = None if table.labels is None else (table.labels, table.labels == table.labels)
    report_dropped_rows(source, kept, known, f"feature {worst}")
    if kept.all():
        return table
    labels, names, owners = (None if part is None else part[kept] for part in table[1:4])
    return table._replace(
        features=table.features[kept], labels=labels, agent_names=names, owners=owners, kept=kept
    )
