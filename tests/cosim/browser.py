"""Open a report in Chromium, and measure what a reader would see."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
A4_TEXT_PX = round((210 - 2 * 14) / 25.4 * 96)

# The words of a chart that lie on one another or outside it, and whatever is wider than the page.
FAULTS = """(isPrint) => {
  const faults = [], page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) faults.push(`the page is ${page.scrollWidth} px wide`);
  for (const chart of document.querySelectorAll(".chart")) {
    const title = chart.parentNode.querySelector("h3").textContent;
    const frame = chart.getBoundingClientRect();
    const words = [...chart.querySelectorAll("svg text")].filter((text) => text.textContent.trim())
      .map((text) => [text, text.getBoundingClientRect()]).filter(([, box]) => box.width);
    const isSlanted = (text) => /rotate\\((?!0|-?90)/.test(text.getAttribute("transform"));
    for (const [at, [text, a]] of words.entries()) {
      const beyond = Math.max(
        frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom);
      if (beyond > 2) faults.push(`${title}: ${text.textContent} is cut off`);
      for (const [other, b] of words.slice(0, at)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 2 && down > 3 && !(isSlanted(text) && isSlanted(other)))
          faults.push(`${title}: ${text.textContent} is on ${other.textContent}`);
      }
    }
    if (isPrint && chart.parentNode.getBoundingClientRect().height > (297 - 28) / 25.4 * 96)
      faults.push(`${title} is taller than a sheet`);
    if (chart.querySelector(".legend .scrollbar")?.getAttribute("height") > 0)
      faults.push(`${title}: the legend scrolls`);
  }
  for (const table of isPrint ? document.querySelectorAll("[open] table") : [])
    if (table.getBoundingClientRect().right > page.clientWidth)
      faults.push(`${table.closest("details").querySelector("h3").textContent} is cut off`);
  return faults;
}"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        yield browser
        browser.close()


def opened(browser, path, viewport=LAPTOP):
    """With all charts drawn. Its ``faults`` are the errors that it raised, and its requests."""
    page = browser.new_page(viewport=viewport)
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("console", lambda said: said.type == "error" and page.faults.append(said.text))
    page.on("request", lambda asked: asked.url.startswith("http") and page.faults.append(asked.url))
    page.goto(path.as_uri(), timeout=300_000)
    page.evaluate("drawn")
    return page


def faults_on_a_phone(page):
    page.set_viewport_size(PHONE)
    page.evaluate("drawAgain()")
    return page.evaluate(FAULTS, False)


def faults_in_print(page):
    """The page stays as it would be laid out on A4."""
    page.evaluate("removeEventListener('resize', drawAgain), drawn")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_PX, "height": 1000})
    return page.evaluate(FAULTS, True)


def saved(page, selector):
    """The name and the text of the file that a button saves."""
    with page.expect_download(timeout=120_000) as download:
        page.locator(selector).first.dispatch_event("click")
    return download.value.suggested_filename, download.value.path().read_text("utf-8")
