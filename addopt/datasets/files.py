"""A data set from a user's file."""

from collections.abc import Sequence
from os import PathLike

from addopt.datasets.dataset import Dataset


def read(
    path: str | PathLike[str],
    *,
    label: str | int | None = None,
    agent_column: str | int | None = None,
    ignore: Sequence[str | int] = (),
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Dataset:
    """Read CSV, TSV, xlsx, LIBSVM, npz or .mat data. The arguments are the dataset.* keys."""
    from addopt.readers.data_files import load  # a run without files does not pay for this
    from addopt.readers.source import Source
    from addopt.readers.tables import Columns

    source = Source(path, "dataset.path")
    table = load(source, Columns(label, agent_column, ignore), header, decimal, sheet)
    return Dataset(
        table.features, table.labels, agent_names=table.agent_names, notes=tuple(source.notes)
    )
