"""Brings the files beside docs/ into the MkDocs site, so that one set of links works there and in the repository."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
BESIDE_DOCS = ("[RC]*.md", "CITATION.cff", "LICENSE", "checkpoints/README.md", "checkpoints/*/*.json", "examples/*.py")


def on_files(files, config):
    for path in (path for pattern in BESIDE_DOCS for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    folder = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()

    def in_site(link):
        target = posixpath.normpath(posixpath.join(folder, link[1])).removeprefix("docs/")
        return f"]({posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or '.')}"

    return re.sub(r"\]\((?!http)([^)#]+)", in_site, markdown)
