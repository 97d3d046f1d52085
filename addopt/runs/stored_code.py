"""The code that stored runs name, which starts only if this user has run it before."""

from collections.abc import Iterable
from contextlib import suppress
from os.path import isfile

from addopt.runs.changes import inputs_now
from addopt.runs.files import Damaged
from addopt.runs.folder import RunFolder
from addopt.runs.run import Run
from addopt.runs.summaries import read_origin
from addopt.spec.inputs import code_files, digest_now, named_code
from addopt.spec.libraries import is_installed
from addopt.spec.run_spec import RunSpec
from addopt.spec.sources import sources
from addopt.spec.trust import is_trusted, untrusted
from addopt.spec.user_modules import name_digest


def require_trusted(specs: Iterable[RunSpec]) -> None:
    """Refuse code that is new to this user, and list all of it that the specs' folders admit to.

    A folder may lie about the files that its code imports, so from here on each is checked too.
    """
    digests, files = {}, set[str]()
    for spec in specs:
        own, targets = code_files(spec), list(named_code(spec))
        files.update(own.values(), _imported_files(spec) if targets else ())
        for title, _, target in targets:
            if title not in own:
                digests[target] = name_digest(target.rpartition(":")[0])
    digests |= {file: digest_now(file) for file in files if isfile(file)}
    unknown = sorted(place for place, digest in digests.items() if not is_trusted(digest))
    if unknown:
        raise untrusted(unknown)
    sources().is_guarded = True


def _imported_files(spec: RunSpec) -> list[str]:
    stored = None
    with suppress(Damaged):
        stored = read_origin(RunFolder(spec.folder)) if spec.folder else None
    now = inputs_now(stored, Run(spec), digest=str) if stored else {}
    paths = filter(None, (each.path for each in now.values()))
    return [path for path in paths if path.endswith(".py") and not is_installed(path)]
