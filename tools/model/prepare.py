# SPDX-License-Identifier: GPL-2.0-or-later
"""usage: prepare.py SOURCE_DIR TREE

Makes TREE a copy of QEMU's source with the board added and the edits made. A file is written only if it would
change, so that ninja rebuilds no more than it must.
"""

import os
import re
import shutil
import sys
from pathlib import Path

from edits import EDITS

HERE = Path(__file__).resolve().parent
# Large, and never read by this build.
UNUSED = {".git", ".pc", "debian", "roms"}


class Mismatch(Exception):
    """The source is not what an edit expects."""


def apply(edit, text):
    """Returns `text` with `edit` made. Its anchor must stand exactly once in its function, or else in the file."""
    start, end, where = 0, len(text), edit.path
    if edit.function:
        where += f", function {edit.function}"
        head = rf"^(?:\w[^\n;(]*[ *])?{re.escape(edit.function)}\([^;{{]*\)\n{{\n"
        found = re.search(head + r".*?^}\n", text, re.MULTILINE | re.DOTALL)
        if not found:
            raise Mismatch(f"{where}: there is no such function")
        start, end = found.span()
    scope = text[start:end]
    if scope.count(edit.anchor) != 1:
        raise Mismatch(f"{where}: expected {edit.anchor!r} once, but it stands {scope.count(edit.anchor)} times")
    return text[:start] + scope.replace(edit.anchor, edit.replacement) + text[end:]


def changed_files(source):
    """The contents of every file that differs from QEMU's, by path."""
    version = source / "VERSION"
    if not version.is_file() or not version.read_text().startswith("7.2."):
        raise Mismatch("it is not the source of QEMU 7.2")
    texts = {}
    for edit in EDITS:
        if edit.path not in texts:
            texts[edit.path] = (source / edit.path).read_text(encoding="utf-8")
        texts[edit.path] = apply(edit, texts[edit.path])
    files = {Path(path): text.encode() for path, text in texts.items()}
    files.update({Path("hw/arm/baton", file.name): file.read_bytes() for file in (HERE / "board").iterdir()})
    files[Path("configs/devices/arm-softmmu/baton.mak")] = (HERE / "devices.mak").read_bytes()
    return files


def write(path, data):
    if not path.is_file() or path.read_bytes() != data:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def prepare(source, tree):
    changed = changed_files(source)
    for folder, folders, names in os.walk(source):
        folders[:] = [name for name in folders if name not in UNUSED]
        for file in (Path(folder, name) for name in names):
            path = file.relative_to(source)
            if file.is_file() and path not in changed:
                write(tree / path, file.read_bytes())
                shutil.copymode(file, tree / path)
    for path, data in changed.items():
        write(tree / path, data)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        prepare(Path(sys.argv[1]), Path(sys.argv[2]))
    except (Mismatch, OSError) as error:
        sys.exit(f"error: cannot add the ve board to {sys.argv[1]}: {error}")
