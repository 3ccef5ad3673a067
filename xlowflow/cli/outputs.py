"""Writing outputs so that a failed run leaves the earlier ones as they were."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path


def require_writable(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError(f"{outputs[0]} is named as both the output and the plot. Give two names.")
    for path in outputs:
        target = path.resolve()
        if any(
            target.is_relative_to(source.resolve()) or (path.exists() and path.samefile(source))
            for source in inputs
        ):
            raise ValueError(f"{path} is an input, and will not be overwritten. Give another name.")
        if target.exists() and not target.is_file():
            raise ValueError(f"{path} is a folder or a device. Give the name of a file.")
        if not target.parent.is_dir():
            raise ValueError(f"The folder of {path} does not exist. Make it first.")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise ValueError(f"{path} may not be written to. Give another name.")


@contextmanager
def drafts(outputs: Sequence[Path]) -> Iterator[list[Path]]:
    """Paths to write to, which take the outputs' places only if the block ends well."""
    targets = [path.resolve() for path in outputs]
    with ExitStack() as stack:
        # Beside the target, since a rename is atomic only within one file system.
        folders = [
            stack.enter_context(tempfile.TemporaryDirectory(prefix=".xlowflow-", dir=t.parent))
            for t in targets
        ]
        written = [Path(folder, path.name) for folder, path in zip(folders, outputs, strict=True)]
        yield written
        for draft, target in zip(written, targets, strict=True):
            draft.replace(target)
