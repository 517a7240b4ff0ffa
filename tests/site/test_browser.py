"""Every page in real Chromium."""

import io
import re
import zipfile

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from playwright.sync_api import expect

from book._tools import ONE_PAGE, ROOT
from corrlib.pages import STYLE

pytestmark = pytest.mark.xdist_group("site")

PAGES = ["book/index", *re.findall(r"file: (\S+)", (ROOT / "_toc.yml").read_text())]
EXPLORED = ["book/index", *(name for name in PAGES if re.match(r"notebooks/(\d|primer)", name))]
# One or two pages of each kind. Typesetting all the others takes minutes, and is a weekly sweep.
SAMPLE = r"index|one_page|03_|08_|10_|17_|book/claims$|api|problems|commands"
PHONE = {"viewport": {"width": 360, "height": 800}, "has_touch": True}

UNFOLD = """async () => {
  document.querySelectorAll('article details').forEach(d => d.open = true);
  document.body.offsetHeight;  // a layout, which asks for the fonts
  await document.fonts.ready;
}"""
PROSE = """() => {
  const copy = document.querySelector('article').cloneNode(true);
  copy.querySelectorAll('pre, code, .sig, .field-list strong, script, style, mjx-container')
    .forEach(e => e.remove());
  return copy.textContent;
}"""
# Content may scroll inside its own box, but nothing may stick out of the screen.
STICKING_OUT = """() => [...document.querySelectorAll('article *')].filter(element => {
  if (element.getBoundingClientRect().right <= innerWidth + 1) return false;
  for (let box = element.parentElement; box.tagName != 'ARTICLE'; box = box.parentElement)
    if (getComputedStyle(box).overflowX != 'visible') return false;
  return true;
}).map(element => element.outerHTML.slice(0, 80))"""
CLIPPED_FORMULAS = """() => [...document.querySelectorAll('article mjx-math')].filter(formula => {
  if (formula.closest('table')) return false;  // which scrolls as a whole
  const room = formula.closest('div, p, li, dd, summary, h1, h2, h3').getBoundingClientRect();
  const right = Math.min(room.right + 2, innerWidth);
  return [...formula.querySelectorAll('mjx-c')].map(letter => letter.getBoundingClientRect())
    .some(box => box.width && (box.left < room.left - 2 || box.right > right));
}).map(formula => formula.parentElement.querySelector('mjx-assistive-mml').textContent)"""
LOW_CONTRAST = """() => {
  const parse = colour => colour.match(/[\\d.]+/g).map(Number);
  const light = ([r, g, b]) => [r, g, b].map(x => (x / 255) ** 2.2)
    .reduce((sum, x, i) => sum + x * [0.2126, 0.7152, 0.0722][i], 0.05);
  const texts = document.querySelectorAll('article :is(p, label span, output, select)');
  return [...texts].filter(element => {
    let box = element;
    while (box.parentElement && parse(getComputedStyle(box).backgroundColor)[3] < 0.9)
      box = box.parentElement;
    const ratio = light(parse(getComputedStyle(element).color))
      / light(parse(getComputedStyle(box).backgroundColor));
    return Math.max(ratio, 1 / ratio) < 4.5;
  }).map(element => element.outerHTML.slice(0, 80));
}"""
# A table may scroll, but must then say so.
SILENTLY_CUT = """() => [...document.querySelectorAll('article table')].filter(table => {
  const frame = table.parentElement;
  return frame.scrollWidth > frame.clientWidth + 1
    && getComputedStyle(frame, '::before').content == 'none';
}).length"""
# A colour that the browser cannot parse leaves its curve unseen.
UNPAINTED = """() => [...document.querySelectorAll('[data-layer] [style*="stroke:"]')]
  .filter(curve => !curve.style.cssText.includes('stroke: none')
    && getComputedStyle(curve).stroke == 'none').length"""
SWEEP = """control => {
  const root = control.closest('.corrlib-explorer'), start = control.value, stops = [];
  const width = control.offsetWidth, height = control.parentElement.offsetHeight;
  const move = value => {
    control.value = value;
    control.dispatchEvent(new Event('input', {bubbles: true}));
  };
  for (let stop = 0; stop < (control.options?.length ?? Number(control.max) + 1); stop++) {
    move(stop);
    if (control.offsetWidth != width || control.parentElement.offsetHeight != height)
      throw new Error(`stop ${stop} moves the control`);
    const layers = [...root.querySelectorAll('[data-layer]')].map(layer => layer.innerHTML);
    const name = control.selectedOptions?.[0] ?? control.nextElementSibling;
    stops.push([name.textContent, layers.join(''), root.querySelector('p').textContent]);
  }
  move(start);
  return stops;
}"""


def check_that_every_control_moves_its_curves(explorer):
    assert explorer.locator("svg.drawing").count() == 1, "its frames are stored as pixels"
    for control in explorer.locator("input, select").all():
        names, curves, readouts = zip(*control.evaluate(SWEEP), strict=True)
        assert len(set(names)) == len(names)
        # A design may stay the same over a stretch of a slider.
        assert len(set(curves)) > len(curves) / 2
        assert not re.search(r"\bnan\b|-0\.0+\b(?!\.)| × 10", " ".join(readouts))


@pytest.mark.parametrize(
    "name",
    [x if re.search(SAMPLE, x) else pytest.param(x, marks=pytest.mark.weekly) for x in PAGES],
)
def test_page_works_on_a_phone_with_every_fold_open(name, visit):
    page = visit(f"{name}.html", **PHONE)
    page.evaluate(UNFOLD)
    assert page.locator("mjx-merror, [data-mjx-error]").count() == 0
    assert page.locator("mjx-mtext[style*=red]").count() == 0
    assert not re.findall(r"\\[a-zA-Z(\[]+|\$|\*\*|:::", page.evaluate(PROSE))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert not page.evaluate(STICKING_OUT)
    assert not page.evaluate(CLIPPED_FORMULAS)
    assert page.locator("mjx-container[tabindex='0']").count() == 0
    for image in page.locator("article img").all():
        assert len(image.get_attribute("alt")) > 30
        assert image.evaluate("image => image.naturalWidth") > 0
    for drawing in page.locator("article svg.drawing").all():
        assert len(drawing.get_attribute("aria-label")) > 30
    page.add_style_tag(content="* { transition: none !important }")
    for theme in "light", "dark":
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        assert not page.evaluate(LOW_CONTRAST)
        assert not page.evaluate(UNPAINTED)
    page.wait_for_function(f"!({SILENTLY_CUT})()", timeout=10_000)
    explorers = page.locator(".corrlib-explorer").all()
    assert explorers or name not in EXPLORED
    for explorer in explorers:
        check_that_every_control_moves_its_curves(explorer)


def test_a_long_formula_wraps_on_a_phone_and_is_found_if_it_does_not(visit):
    page = visit(f"{ONE_PAGE}.html")
    formula = page.locator("#eq-45 + .math")
    one_line = formula.bounding_box()["height"]
    page.set_viewport_size(PHONE["viewport"])
    assert formula.bounding_box()["height"] > one_line
    page.add_style_tag(content="mjx-math * { white-space: nowrap !important }")
    assert len(page.evaluate(CLIPPED_FORMULAS)) >= 2  # (16) and (45)


def test_the_landing_page_speaks_first_and_its_slider_follows_a_finger(visit):
    page = visit("book/index.html", **PHONE)
    explorer = page.locator(".corrlib-explorer")
    slider, curves = explorer.locator("input"), explorer.locator("[data-layer]").first
    assert page.locator("article p").first.bounding_box()["y"] < slider.bounding_box()["y"]
    before = curves.inner_html()
    slider.tap(position={"x": slider.bounding_box()["width"] - 2, "y": 18})
    expect(explorer.locator("output")).to_have_text("14")
    assert curves.inner_html() != before
    ratios = {z0: float(re.search(r"\d\.\d+", text)[0]) for z0, _, text in slider.evaluate(SWEEP)}
    assert ratios["7"] > 1.7
    assert ratios["12"] < 1.05  # "watch the advantage vanish"


def test_a_figure_is_redrawn_for_the_dark_and_keeps_its_hues(visit):
    def colours(scheme):
        drawing = visit("book/index.html", color_scheme=scheme).locator("svg.drawing")
        return np.asarray(Image.open(io.BytesIO(drawing.screenshot())).convert("RGB"), int)

    light, dark = colours("light"), colours("dark")
    assert np.median(light) == 255
    assert np.median(dark) < 30
    assert np.median(dark[light.max(axis=2) < 20]) > 200  # the lettering
    for name, strongest in ("matched", 0), ("optimal", 2):
        curve = abs(light - 255 * np.array(to_rgb(STYLE[name]["color"]))).max(axis=2) < 2
        partner = np.median(dark[curve], axis=0)
        assert partner.argmax() == strongest
        assert partner.max() > 200


@pytest.fixture(scope="module")
def search(context_for, address):
    """Gives the targets of a query's results, best first, without fetching their excerpts."""
    with context_for("{}").new_page() as page:
        page.goto(f"{address}search.html")
        page.wait_for_function("Search.hasIndex()")
        ask = """query => Search._performSearch(...Search._parseQuery(query))
          .map(([page, , anchor]) => `${page}.html${anchor}`).reverse()"""
        yield lambda query: page.evaluate(ask, query)


def test_search_results_read_as_text(visit):
    page = visit("search.html?q=tilt")
    expect(page.locator(".search-summary")).to_contain_text("Search finished", timeout=120_000)
    page.wait_for_load_state("networkidle")
    excerpts = page.locator("#search-results .context").all_inner_texts()
    assert len(excerpts) > 5
    assert "λ" in " ".join(excerpts)
    assert not re.findall(r"\\|\$|corrlib-|Show code", " ".join(excerpts))


@pytest.mark.parametrize(
    ("query", "target"),
    [
        ("(22)", "03_optimal_correlator.html#eq-22"),
        ("22", "03_optimal_correlator.html#eq-22"),
        ("eq. 19", "03_optimal_correlator.html#eq-19"),
        ("(3.4)", "03_optimal_correlator.html#eq-3-4"),
        ("Theorem 2", "06_joint_design.html#theorem-2-the-optimal-waveform"),
        ("Figure 4", "07_envelope.html#figure-4"),
        ("fig 3.1", "03_optimal_correlator.html#figure-3-1"),
        ("exercise 2.5", "02_exponents.html#exercise-2-5"),
        ("Chapter 16", "16_clutter.html"),
    ],
)
def test_a_search_for_a_number_leads_first_to_that_thing(query, target, search):
    assert search(query)[0] == f"notebooks/{target}"


def test_a_search_needs_no_accent(search):
    assert "notebooks/primer.html" in search("Cramer")


def test_a_link_leads_into_a_closed_fold(visit):
    page = visit("notebooks/05_examples.html#eq-5-3")
    expect(page.locator("#eq-5-3 + .math")).to_be_in_viewport()


def test_an_excerpt_tells_dots_from_a_derivative(visit):
    source = r"<article><span class='math'>\(w_1,\dots,\dot C\)</span></article>"
    assert visit("search.html").evaluate("x => Search.htmlToText(x)", source) == "w_1,…,C′"


@pytest.mark.parametrize("served", [True, False], ids=["served", "on disk"])
def test_a_downloaded_notebook_links_back_to_the_site(served, context_for, site, address):
    root = address if served else f"{site.as_uri()}/"
    with context_for("{}").new_page() as page:
        page.goto(f"{root}{ONE_PAGE}.html")
        page.get_by_text("Download and run this notebook").click()
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the notebook").click()
        assert download.value.suggested_filename == "paper_on_one_page.ipynb"
        text = download.value.path().read_text("utf-8")
    assert f"]({root}book/paper_map.html)" in text
    source = (ROOT / f"{ONE_PAGE}.ipynb").read_text("utf-8")
    targets = re.compile(r"\]\([^)]*\)")
    assert targets.sub("", text) == targets.sub("", source)


def test_a_dark_chapter_prints_light_with_its_derivations_and_no_solution(visit):
    page = visit("notebooks/06_joint_design.html", color_scheme="dark")
    opened = "[...document.querySelectorAll('details[open]')].map(fold => fold.className).join()"
    page.evaluate(f"""addEventListener('beforeprint', () => {{
      window.ink = getComputedStyle(document.querySelector('svg.drawing')).fill;
      window.printed = {opened};
    }})""")
    page.pdf(page_ranges="1")
    assert page.evaluate("ink") == "rgb(0, 0, 0)"
    assert "fold-derivation" in page.evaluate("printed")
    assert "fold-solution" not in page.evaluate("printed")
    assert "fold-derivation" not in page.evaluate(opened)
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    page.emulate_media(media="print")
    expect(page.locator(".book-figure").first).to_have_css("break-inside", "avoid")
    expect(page.locator("article h2 + p").first).to_have_css("break-after", "avoid")


def test_the_contents_drawer_closes_on_the_section_chosen(visit):
    page = visit(f"{ONE_PAGE}.html", **PHONE)
    page.locator("button.secondary-toggle:visible").tap()
    page.locator("dialog[open]").get_by_role("link", name="Theorem 2").tap()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.get_by_role("heading", name="Theorem 2")).to_be_in_viewport()


def test_the_install_line_names_a_wheel_that_the_site_serves(visit, address):
    page = visit("book/rerun.html")
    line = page.locator(".install-line pre").text_content().strip()
    source = re.match(r'%pip install "corrlib\[plot,files\] @ (\S+)"', line)[1]
    if not source.startswith("git+"):  # as it does once the book has a repository
        assert source.startswith(address)
        with zipfile.ZipFile(io.BytesIO(page.request.get(source).body())) as wheel:
            assert "corrlib/pages/explorer.js" in wheel.namelist()


def test_menu_and_search_work_on_a_phone(visit):
    page = visit("book/index.html", **PHONE)
    page.locator("button.primary-toggle:visible").tap()
    page.get_by_role("link", name="Bibliography").tap()
    page.wait_for_url("**/bibliography.html")
    page.locator("button.search-button__button:visible").first.tap()
    page.locator("input[type=search]:visible").fill("Figure 4")
    page.keyboard.press("Enter")
    expect(page.locator("#search-results")).to_contain_text("Neither convex nor concave")
