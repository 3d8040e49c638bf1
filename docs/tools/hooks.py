"""MkDocs hooks that bring the README and the example programs into the site."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for path in [ROOT / "LICENSE", *(ROOT / "examples").glob("*.py")]:
        address = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, address, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """A link that leaves docs/ leads to the site's root, where `on_files` has put its file."""
    to_docs = "../" * page.file.src_uri.count("/")
    return markdown.replace(f"]({to_docs}../", f"]({to_docs}")
