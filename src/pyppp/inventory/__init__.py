"""`info`: what files are, and what they cover."""

from pyppp.formats.source import Paths, as_paths, files_under
from pyppp.inventory.facts import Facts
from pyppp.inventory.files import describe_file
from pyppp.inventory.folders import describe_folder


def info(paths: Paths) -> list[Facts]:
    """Reads each file whole, and describes it as `pyppp info --json` does.

    A folder gives its files and then, if they hold products, one more entry of kind "folder".
    """
    described = []
    for path in as_paths(paths):
        if path.is_dir():
            described += [describe_file(file, named=False) for file in files_under(path)]
            described += describe_folder(path)
        else:
            described.append(describe_file(path, named=True))
    return described
