"""The pages of a running office, in a real Chromium."""

import base64
import http.client
import io
import json
from urllib.parse import quote

import pytest
from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.common.by import By

from benchmarks.shore import Broker, Office
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.office.figures import Day
from keelwatch.office.pages import charts
from tests.office.rigs import deliver, notes, rows, singles, tanker
from tests.support import ask, invoke, program

NAME, ID = '<script>document.title="x"</script><img src=x>', '"><i>?a=%41'
LOGIN = {"Authorization": "Basic " + base64.b64encode("owner:čvrsta lozinka".encode()).decode()}


@pytest.fixture(scope="module")
def site(tmp_path_factory, ferry):
    program("mosquitto")
    address = str((folder := tmp_path_factory.mktemp("site")) / "office")
    invoke("office", "receive", ferry.config.with_name("ledger.db"), "--ship", "ferry", "--store", address)
    with open_store(address) as store:
        deliver(store, singles(tanker("Thirsty", 45)), ship="thirsty")
        deliver(store, singles(tanker("Thirsty", 45)), ship="thirsty-again")
        for text in ("<b>first</b>", "<b>second</b>"):
            deliver(store, singles(notes(1, text, tanker(NAME, 20))), ship=ID)
    rows(address)
    with Broker(folder) as broker, Office(folder, broker.url, address, "--allowance-eur", "80") as office:
        office.folder, office.broker = folder, broker
        yield office
        assert office.stop() == 0


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


def texts(browser, selector):
    script = "return Array.from(document.querySelectorAll(arguments[0]), found => found.innerText)"
    return browser.execute_script(script, selector)


def get(office, path, headers=None, method="GET"):
    connection = http.client.HTTPConnection(office.url.removeprefix("http://"))
    connection.request(method, path, headers=headers or {})
    with connection.getresponse() as answer:
        found = answer.status, answer.read()
    connection.close()
    return found


def test_the_pages_in_a_browser(site, browser, ferry):
    """One test, so that one browser is started however the tests are shared out."""
    browser.get(f"{site.url}/?year=2026")
    assert texts(browser, "tbody th a") == [NAME, "Thirsty", "Thirsty", "Modra Vila"]
    aboard = ask("statement", "--config", ferry.config, "--year", 2026)
    assert texts(browser, ".tiles dd")[1] == f"{(45 + 20) * 3.114 + aboard['totals']['co2_t']:,.0f} t"
    assert texts(browser, ".concerns")[0].startswith("The ledger was restored or rewritten")
    # 45 t × 3.114 / (50,000 t × 300 nm) = 9.34 g per tonne-mile
    assert texts(browser, "[data-label='CII so far']")[1].split() == ["E", "9.34", "provisional"]
    assert texts(browser, ".concerns")[1:3] == [
        "Provisionally E",
        "The same ship as thirsty, so not in the sums",
    ]
    assert "up to 2026-03-02" in texts(browser, "[data-label='Ledger']")[1]

    browser.find_element(By.PARTIAL_LINK_TEXT, "<script>").click()
    assert NAME in browser.title and ID in texts(browser, "h1")[0]
    assert "Note: <b>second</b>" in texts(browser, ".changes td")[1]
    assert texts(browser, "article h3")[0].startswith("Missing for the EU figures")
    assert "come from the new chain" in texts(browser, "article")[-1]
    assert not browser.find_elements(By.CSS_SELECTOR, "script, img, i, td b")

    browser.get(f"{site.url}/ships/ferry?year=2026")
    assert f"{aboard['cii']['attained']:.2f}" in texts(browser, ".tiles dd")[0]
    assert len(texts(browser, "svg")) == 3 and len(texts(browser, ".voyages tbody tr")) > 3
    link = browser.find_element(By.LINK_TEXT, "JSON").get_attribute("href")
    assert json.loads(get(site, link.removeprefix(site.url))[1]) == aboard

    for path, says in (("/", "Thirsty"), ("/ships/ferry", "Voyages"), (f"/ships/{quote(ID)}", "A fork")):
        browser.get(site.url + path)
        for width in (360, 880, 1280):
            size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width, path
        fetched = browser.execute_script("return performance.getEntriesByType('resource').map(r => r.name)")
        assert fetched == [f"{site.url}/style.css"]
        printed = "".join(
            page.extract_text()
            for page in PdfReader(io.BytesIO(base64.b64decode(browser.print_page()))).pages
        )
        assert says in printed and "XLSX" not in printed


def test_downloads_wrong_addresses_and_logins(site, monkeypatch):
    assert get(site, "/ships/ferry/statement-2026.pdf")[1].startswith(b"%PDF")
    assert get(site, "/ships/ferry/statement-2026.xlsx")[1].startswith(b"PK")
    answers = {
        "/ships/ferry?year=2001": 200,
        "/ships/nobody": 404,
        "/ships/%00": 404,
        "/ships/ferry/statement-2026.exe": 404,
        "/ships/ferry/statement-2026.pdf?head=abc": 409,
        "/?year=x": 400,
        "/?page=2": 400,
    }
    assert {path: get(site, path)[0] for path in answers} == answers
    assert get(site, "/", method="POST")[0] == 405
    assert get(site, "/", {"Host": "other.example"})[0] == 403

    monkeypatch.setattr("keelwatch.ledger.fleet.folder._SEAT_WAIT_S", 0)
    monkeypatch.setattr("keelwatch.cli.office.stop_on_signals", lambda: None)
    monkeypatch.setattr("keelwatch.cli.office.log_to_stderr", lambda: None)
    second = ["office", "run", "--broker", site.broker.url, "--store", site.folder / "office"]
    assert "several need PostgreSQL" in invoke(*second, "--listen", "127.0.0.1:0", code=2).output

    (logins := site.folder / "logins").write_text("owner:čvrsta lozinka\r\n", encoding="utf-16")
    with Office(site.folder, site.broker.url, str(site.folder / "other"), "--logins", logins) as locked:
        assert [get(locked, path)[0] for path in ("/", "/ships/ferry", "/style.css")] == [401] * 3
        assert get(locked, "/", LOGIN)[0] == 200
        wrong = [get(locked, "/", {"Authorization": f"Basic {'é' if n else 'YTpi'}"})[0] for n in range(11)]
        assert wrong == [401] * 10 + [429]
    assert "lozinka" not in locked.log.read_text()


def test_a_day_that_is_not_known_is_not_drawn_as_zero():
    days = [
        Day(f"2026-01-0{n}", None, None, None, None, gaps)
        for n, gaps in ((1, None), (2, "main"), (3, "main"))
    ]
    chart = charts.by_day("Fuel", "t", 2026, days, [18.0, 5.0, None])
    assert [tick.text for tick in chart.ticks] == ["0", "5", "10", "15", "20"]
    assert [(bar.style, bar.height) for bar in chart.bars] == [("bar", 90), ("partial", 25), ("unknown", 100)]
    assert chart.bars[2].x == pytest.approx(200 / 365)
