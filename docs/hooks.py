"""What MkDocs needs beyond the pages, which are written to be read in the repository too.

It adds the files from outside `docs/`, a page for each notebook and for each module of the API, and
turns displayed equations into MathML, which browsers draw with no script.
"""

import json
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import diffls
import diffls.replications

ROOT = Path(__file__).parent.parent
MODULES = {
    "diffls": diffls,
    "diffls.taxes": diffls.taxes,
    "diffls.plots": diffls.plots,
    "diffls.datasets": diffls.datasets,
    "diffls.replications": diffls.replications,
}

# From a file's place in the repository to its page in the site.
PAGES_FROM_OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "licence.md",
    **{f"notebooks/{p.name}": f"notebooks/{p.stem}.md" for p in ROOT.glob("notebooks/*.ipynb")},
}
SOURCES = {page: source for source, page in PAGES_FROM_OUTSIDE.items()}

CODE_BLOCK = re.compile(r"(^```.*?^```$)", re.M | re.S)
EQUATION = re.compile(r"^\$\$\n(.+?)\n\$\$$", re.M | re.S)
LOCAL_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
TABLE_OF_NAMES = re.compile(r"(?P<heading>names in `(?P<module>\w+)` \|\n)(?P<rows>(?:\|.*\n)+)")

WORKER_FROM_TEXT = """if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s]));
  Worker = class extends Worker { constructor() { super(source); } };
}
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page, content in _generated_files():
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    name = page.file.src_uri
    pieces = CODE_BLOCK.split(markdown)
    pieces[::2] = [EQUATION.sub(_mathml, _with_site_links(prose, name)) for prose in pieces[::2]]
    markdown = "".join(pieces)
    return _with_api_links(markdown) if name == "api.md" else markdown


def on_post_build(config: MkDocsConfig) -> None:
    """Let search work in a site that is opened as files, with no server.

    A browser then lets a page load scripts, but neither fetch the index nor start a worker from a
    file. So both become scripts.
    """
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", "utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    script = WORKER_FROM_TEXT % json.dumps(worker.read_text("utf-8"))
    (site / "search/worker.js").write_text(script, "utf-8")


def _generated_files() -> Iterator[tuple[str, str | bytes]]:
    for source, page in PAGES_FROM_OUTSIDE.items():
        path = ROOT / source
        if path.suffix == ".ipynb":
            yield page, _notebook_page(path)
            yield source, path.read_bytes()
        else:
            yield page, path.read_text("utf-8")
    yield "CITATION.cff", (ROOT / "CITATION.cff").read_bytes()
    for module in MODULES:
        entries = (_api_entry(module, name) for name in _public_names(module))
        yield f"api/{module}.md", "\n\n".join([f"# {module}", *entries])


def _with_site_links(prose: str, page: str) -> str:
    """Links lead to files in the repository, and must lead to their pages."""
    folder = posixpath.dirname(SOURCES.get(page, f"docs/{page}"))

    def relink(link: re.Match[str]) -> str:
        source = posixpath.normpath(posixpath.join(folder, link[0]))
        target = PAGES_FROM_OUTSIDE.get(source, source.removeprefix("docs/"))
        return posixpath.relpath(target, posixpath.dirname(page) or ".")

    return LOCAL_LINK.sub(relink, prose)


def _mathml(equation: re.Match[str]) -> str:
    mathml = convert(equation[1], display="block")
    if "\\" in mathml:
        raise PluginError(f"This equation has a command that MathML cannot show: {equation[1]}")
    return f'<div class="equation">{mathml}</div>'


def _notebook_page(path: Path) -> str:
    """The cells with their stored outputs. Nothing is run."""
    pieces = []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            pieces += [f"```python\n{source}\n```", *map(_output, cell["outputs"])]
        else:
            pieces.append(source)
    pieces.append(f'<p><a href="{path.name}" download>Download this notebook</a></p>')
    return "\n\n".join(pieces)


def _output(output: dict) -> str:
    forms = output.get("data") or {"text/plain": output["text"]}
    forms = {kind: "".join(lines) for kind, lines in forms.items()}
    if "image/png" in forms:
        source = "data:image/png;base64," + forms["image/png"].strip()
        return f'<p><img alt="The plot that the code above draws" src="{source}"></p>'
    if "text/html" in forms:
        return f'<div class="output" data-search-exclude>{forms["text/html"]}</div>'
    return f"```text\n{forms['text/plain'].rstrip()}\n```"


def _public_names(module: str) -> list[str]:
    members = {name: getattr(MODULES[module], name) for name in MODULES[module].__all__}
    names = (name for name, member in members.items() if not isinstance(member, ModuleType))
    return sorted(names, key=str.lower)


def _api_entry(module: str, name: str) -> str:
    """Leaves out what is described elsewhere: the methods of `Model`, and fields among "Args"."""
    member = getattr(MODULES[module], name)
    is_model = isinstance(member, type) and diffls.Model in member.__mro__[1:]
    lists_arguments = "Args:" in (member.__doc__ or "")
    options = {
        "inherited_members": not is_model,
        "show_if_no_docstring": not (is_model or lists_arguments),
    }
    return f"::: {module}.{name}\n    options: {json.dumps(options)}"


def _with_api_links(overview: str) -> str:
    """Each name in a table headed "names in `MODULE`" leads to its entry."""

    def link_table(table: re.Match[str]) -> str:
        module = "diffls" if table["module"] == "diffls" else f"diffls.{table['module']}"
        rows = table["rows"]
        for name in _public_names(module):
            link = f"[`{name}`](api/{module}.md#{module}.{name})"
            rows = re.sub(rf"(?<!\[)`{name}`", link, rows)
        return table["heading"] + rows

    return TABLE_OF_NAMES.sub(link_table, overview)
