"""Link cited equations and figures to where they stand, and corrlib's names to the reference."""

import re
from collections.abc import Iterator
from itertools import pairwise

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

from book._tools import ONE_PAGE

_TAG = re.compile(r"\\tag\{(.*?)\}")
_NUMBER = r"(?:(?:P|1?\d)\.)?[1-9]\d?"
# Not f(1), 60 (64), (0.5), (3.05) or (2017). A value such as (2.5) belongs in maths, where it is
# left alone.
_EQUATION = rf"(?<![\w)\]])(?<!\d\s)\((?!0){_NUMBER}\)(?!\w)"
_CITATION = re.compile(rf"({_EQUATION}|\bFigure {_NUMBER}\b(?!\.\d))")
_NAME = re.compile(r"(?:cl\.|corrlib\.)?(\w[\w.]+)(?:\(.*\))?")
_MODULES = "corrlib", "corrlib.report", "corrlib.pages"
_NOT_PROSE = (
    nodes.FixedTextElement,  # code, displayed maths, comments and raw markup
    nodes.literal,
    nodes.math,
    nodes.reference,
    nodes.title,
    nodes.rubric,
    addnodes.pending_xref,
    addnodes.desc_signature,
)
_log = logging.getLogger(__name__)


def add_target(app: Sphinx, label: str) -> nodes.target:
    """Note that "(19)" or "Figure 3.1" is shown on this page, and give its anchor."""
    if app.env.docname != ONE_PAGE:  # citations lead to the chapter, which has the derivation
        app.env.metadata[app.env.docname].setdefault("shown", []).append(label)
    return nodes.target(ids=[anchor(label)])


def anchor(label: str) -> str:
    return nodes.make_id(f"eq {label}" if label.startswith("(") else label)


def _mark_equations(app: Sphinx, doctree: nodes.document) -> None:
    for equation in list(doctree.findall(nodes.math_block)):
        tags = _TAG.findall(text := equation.astext().strip())
        if tags:
            # Sphinx would wrap it in `split`, where a tag cannot be set.
            equation["nowrap"] = True
            if not text.startswith(r"\begin{align*}"):  # a chain, with a tag on each line
                text = f"\\begin{{equation*}}{text}\\end{{equation*}}"
            equation[:] = [nodes.Text(text)]
            targets = [add_target(app, f"({tag})") for tag in tags]
            before = _before(equation)
            if app.builder.format == "latex" and isinstance(before, nodes.paragraph):
                before.extend(targets)  # alone, they would take up a line
            else:
                equation.parent.insert(equation.parent.index(equation), targets)


def _before(node: nodes.Node) -> nodes.Node | None:
    siblings = pairwise(node.parent.children)
    return next((first for first, second in siblings if second is node), None)


def pending(app: Sphinx, kind: str, target: str, content: nodes.Node) -> nodes.Element:
    """A link to be made once every page is read. If it finds no target, its content remains."""
    where = {"refdomain": "", "refdoc": app.env.docname}
    return addnodes.pending_xref("", content, reftype=kind, reftarget=target, **where)


def _mark_citations(app: Sphinx, doctree: nodes.document) -> None:
    cited = app.env.metadata[app.env.docname].setdefault("cited", set())
    for node in list(prose(doctree)):
        if isinstance(node, nodes.literal):
            name = _NAME.fullmatch(node.astext())
            if name:
                node.parent.replace(node, pending(app, "corrlib", name[1], node.deepcopy()))
        elif len(parts := _CITATION.split(node.astext())) > 1 and not _is_caption_label(node):
            if not parts[0] and isinstance(_before(node), nodes.math | nodes.literal):
                parts[:3] = ["".join(parts[:3])]  # an argument, as in $f$(1)
            cited.update(parts[1::2])
            new = [
                pending(app, "shown", part, nodes.inline("", part)) if i % 2 else nodes.Text(part)
                for i, part in enumerate(parts)
            ]
            node.parent.replace(node, new)


def prose(node: nodes.Node) -> Iterator[nodes.Text | nodes.literal]:
    if isinstance(node, nodes.Text | nodes.literal):
        yield node
    elif not isinstance(node, _NOT_PROSE):
        for child in node.children:
            yield from prose(child)


def _is_caption_label(text: nodes.Text) -> bool:
    return isinstance(text.parent, nodes.strong) and bool(re.fullmatch(r"Figure \S+\.", text))


def _pages_showing(env: BuildEnvironment, label: str) -> list[str]:
    notes = env.metadata.items()
    return [page for page, noted in notes for shown in noted.get("shown", []) if shown == label]


def _check_numbers(app: Sphinx, env: BuildEnvironment) -> None:
    report = _log.warning if app.config.strict_numbers else _tell
    for page, noted in env.metadata.items():
        missing = sorted(x for x in noted.get("cited", []) if not _pages_showing(env, x))
        if missing:
            report(f"{page} cites {', '.join(missing)}, which no page shows")
        for label in sorted(set(noted.get("shown", []))):
            if len(pages := _pages_showing(env, label)) > 1 and page == pages[0]:
                report(f"{label} is shown more than once, in {', '.join(pages)}")


def _tell(message: str) -> None:
    print(f"note: {message}")


def _resolve(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, content: nodes.Element
) -> nodes.Element | None:
    target = node["reftarget"]
    places = []
    if node["reftype"] == "shown":
        places = [(page, anchor(target)) for page in _pages_showing(env, target)]
    elif node["reftype"] == "corrlib":
        objects = env.domaindata["py"]["objects"]
        entries = (objects.get(f"{module}.{target}") for module in _MODULES)
        places = [(entry.docname, entry.node_id) for entry in entries if entry]
    return make_refnode(app.builder, node["refdoc"], *places[0], content) if places else None


def connect(app: Sphinx) -> None:
    app.add_config_value("strict_numbers", default=True, rebuild="env")
    app.connect("doctree-read", _mark_equations)
    app.connect("doctree-read", _mark_citations)
    app.connect("env-check-consistency", _check_numbers)
    app.connect("missing-reference", _resolve)
