"""Makes outcomes, and drives their pages as a reader would."""

import numpy as np

from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.evaluator import evaluate
from dvbplan.io.formats.powers import read_powers
from dvbplan.io.region.reading import as_region
from dvbplan.model import Assignment

LAPTOP = {"viewport": {"width": 1280, "height": 760}}
PHONE = {"viewport": {"width": 375, "height": 700}, "is_mobile": True, "has_touch": True}
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
PIXEL_AT = """([lon, lat]) => {
  const canvas = document.getElementById("cells");
  const [box, frame] = [canvas.getBoundingClientRect(), map_stage.getContainer().getBoundingClientRect()];
  const { x, y } = map_stage.latLngToContainerPoint([lat, lon]).add([frame.left, frame.top]);
  const at = [((x - box.left) * canvas.width) / box.width, ((y - box.top) * canvas.height) / box.height];
  return { x, y, rgba: [...canvas.getContext("2d").getImageData(...at, 1, 1).data] };
}"""


def outcome_of(region, change_db=0.0, kind="optimize", **others):
    """Today against a result in which the own transmitters are changed by `change_db`."""
    region = as_region(region)
    sites = region.transmitters
    changed = Assignment(sites.erp_dbw + np.where(sites.is_own, change_db, 0), sites.delay_us)
    return Outcome(
        evaluate(region, Assignment.today(region), 1), evaluate(region, changed, 1), kind, **others
    )


class Reader:
    def __init__(self, page, folder):
        self.page, self.folder = page, folder
        self.errors, self.requests = [], []
        page.set_default_timeout(15_000)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("dialog", lambda dialog: self.errors.append(dialog.message))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, html):
        path = self.folder / "map.html"
        path.write_text(html, encoding="utf-8")
        self.page.goto(path.as_uri())
        self.requests.remove(path.as_uri())
        self.page.wait_for_function("['live', 'static', 'failed'].includes(document.body.dataset.state)")

    def settle(self):
        self.page.evaluate(PAINTED)

    def text(self, selector):
        return self.page.locator(selector).text_content().replace("\N{NO-BREAK SPACE}", " ")

    def people(self):
        return int(self.page.locator("#people data").last.text_content().replace(",", ""))

    def choose(self, label):
        self.page.get_by_role("radio", name=label, exact=True).check()

    def find(self, text):
        self.page.fill("#search", text)
        self.page.press("#search", "Enter")

    def set_power(self, site_id, erp_dbw):
        """Moves the slider; None switches the site off."""
        self.find(site_id)
        if erp_dbw is None:
            self.page.uncheck("#on-air")
        else:
            self.page.fill("#power", f"{erp_dbw:g}")
        self.settle()

    def download(self, region):
        with self.page.expect_download() as download:
            self.page.click("#download")
        assert download.value.suggested_filename == "powers.csv"
        download.value.save_as(self.folder / "powers.csv")
        return read_powers(self.folder / "powers.csv", region, warn=lambda _: None)

    def rows(self, selector):
        cells = "(rows) => rows.map((row) => [...row.children].map((cell) => cell.textContent))"
        return self.page.locator(selector).evaluate_all(cells)

    def legend(self):
        rows = self.rows("#legend-rows li:not(.heading)")
        return {label: int(amount.replace(",", "") or 0) for _, label, amount in rows}

    def facts(self, selector):
        texts = self.page.locator(f"{selector} > *").all_text_contents()
        texts = [text.replace("\N{NO-BREAK SPACE}", " ") for text in texts]
        return dict(zip(texts[::2], texts[1::2], strict=True))

    def label_at(self, lon, lat):
        """The legend's label for the colour drawn at a place; None where nothing is drawn."""
        *rgb, alpha = self.page.evaluate(PIXEL_AT, [float(lon), float(lat)])["rgba"]
        pairs = "(all) => all.map((swatch) => [swatch.style.background, swatch.nextSibling.textContent])"
        labels = dict(self.page.locator(".swatch").evaluate_all(pairs))
        return labels["rgb({}, {}, {})".format(*rgb)] if alpha else None

    def click_at(self, lon, lat):
        spot = self.page.evaluate(PIXEL_AT, [float(lon), float(lat)])
        self.page.mouse.click(spot["x"], spot["y"])

    def look_at(self, lon, lat, zoom):
        script = "([lon, lat, zoom]) => { map_stage.setView([lat, lon], zoom, { reset: true }); }"
        self.page.evaluate(script, [float(lon), float(lat), zoom])
