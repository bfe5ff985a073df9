"""MkDocs hooks: the README is the site's first page, and the files that pages link to outside docs/ are copied in."""

import re
from pathlib import Path

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parent.parent


def on_files(files: Files, config: object) -> None:
    readme = re.sub(r"\]\((?!docs/|http|#)", "](../", (ROOT / "README.md").read_text(encoding="utf-8"))
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    pages = [page.content_string for page in files.documentation_pages()]
    for name in {name for page in pages for name in re.findall(r"\]\(\.\./([^)#]+)", page)}:
        content = (ROOT / name).read_bytes()
        files.append(File.generated(config, f"source/{name}.txt", content=content, inclusion=InclusionLevel.NOT_IN_NAV))


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"\]\(\.\./([^)#]+)", r"](source/\1.txt", markdown)
