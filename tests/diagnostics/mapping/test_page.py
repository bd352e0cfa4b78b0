"""The page of `oamstack map --html`, in Chromium."""

import cmath
import itertools
import math
import shutil

import pytest
from selenium import webdriver
from selenium.common import WebDriverException
from selenium.webdriver.support.ui import WebDriverWait

from oamstack.cli.map.page_file import PageFile
from oamstack.cli.map.report import Report
from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.model import Plug
from oamstack.diagnostics.mapping.plan.compare import compare
from oamstack.diagnostics.mapping.plan.model import Plan
from tests.diagnostics.mapping.networks import fabric, lose_frames, network, pull, ring
from tests.outside import need

# The tests' own user namespace leaves Chromium no way to make its sandbox.
FLAGS = "--headless --no-sandbox --disable-gpu --disable-background-networking --disable-component-update"
# For each element that shows: its text, its data attributes and its rectangle.
SHOWN = """return [...document.querySelectorAll(arguments[0])]
    .filter((each) => each.checkVisibility({visibilityProperty: true}))
    .map((each) => ({text: each.textContent, ...each.dataset, ...each.getBoundingClientRect().toJSON()}))"""


@pytest.fixture
def browser(a):
    need("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in *FLAGS.split(), "--disable-dev-shm-usage", "--window-size=1500,950":
        options.add_argument(flag)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with a.namespace.entered(), webdriver.Chrome(options, service) as driver:
        yield driver


def show(browser, path, systems, plan=None, pause=None):
    found = join(list(systems.values()))
    PageFile(path, None, pause).write(Report(found, compare(found, Plan(plan)) if plan else None))
    if browser:
        browser.get(path.as_uri())


def shown(browser, selector):
    return browser.execute_script(SHOWN, selector)


def texts(browser, selector):
    return [each["text"] for each in shown(browser, selector)]


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def overlaps(boxes):
    def overlap(a, b):
        return a["left"] < b["right"] and b["left"] < a["right"] and a["top"] < b["bottom"] and b["top"] < a["bottom"]

    return [(a["text"], b["text"]) for a, b in itertools.combinations(boxes, 2) if overlap(a, b)]


def check_a_ring(browser, path):
    lose_frames(systems := ring(7), "r2", "east")
    pull(systems, ("r5", "east"), ("r6", "west"))
    plan = [(Plug(f"r{n}", "east"), Plug(f"r{n % 7 + 1}", "west")) for n in range(1, 8)]
    show(browser, path, systems, [*plan, (Plug("r1", "east2"), Plug("r8", "west"))])
    hosts, ports = shown(browser, ".host"), shown(browser, ".port")
    assert (len(hosts), len(ports), overlaps([*hosts, *ports, *shown(browser, ".words")])) == (8, 16, [])
    nearest = [
        (min(hosts, key=lambda host: math.dist(middle(host), middle(port)))["name"], port["text"]) for port in ports
    ]
    assert sorted(nearest) == sorted([*itertools.product(systems, ["east", "west"]), ("r1", "east2"), ("r8", "west")])
    assert texts(browser, ".words") == ["down", "alarm", "missing"]
    assert [text.split(" -- ")[0] for text in texts(browser, ".fault summary")] == ["down r5:east", "alarm r2:east"]
    assert [text.partition(":")[0] for text in texts(browser, "li")] == ["missing"]

    # Without colour, a fault is still wider than a sound link, and its arrow points to the receiver.
    lines = (browser.find_element("css selector", f".line.{kind} path:not(.target)") for kind in ("ok", "alarm"))
    sound, faulty = (float(line.value_of_css_property("stroke-width").removesuffix("px")) for line in lines)
    turn = browser.execute_script("const {a, b} = document.querySelector('polygon').getScreenCTM(); return [a, b]")
    sender, receiver = (complex(*middle(host)) for host in hosts if host["name"] in ("r2", "r3"))
    assert (faulty > 2 * sound, abs(cmath.phase(complex(*turn) / (receiver - sender))) < 0.1) == (True, True)

    assert shown(browser, "table") == []
    browser.find_element("css selector", ".labels.alarm .words").click()
    assert texts(browser, "tr")[:2] == ["Hostr2r3", "Porteastwest"]


def check_a_fabric(browser, path):
    lose_frames(systems := fabric(4, 196), "leaf33", "swp50")
    show(browser, path, systems)
    hosts, (view,) = shown(browser, ".host"), shown(browser, "main")
    assert (len(hosts), overlaps(hosts)) == (200, [])
    assert all(
        host["height"] > 12 and host["right"] < view["right"] and host["bottom"] < view["bottom"] for host in hosts
    )
    assert sorted(host["name"] for host in sorted(hosts, key=lambda host: host["y"])[:4]) == [
        f"spine{n}" for n in "1234"
    ]
    assert texts(browser, ".port") == ["swp50", "swp33"]
    browser.find_element("id", "search").send_keys("LEAF7")
    assert [text.split()[1] for text in texts(browser, "summary")] == [f"leaf7:swp{n}" for n in range(49, 53)]
    ports = shown(browser, ".match .port")
    assert (len(ports), overlaps(ports)) == (8, [])


def check_hostile_names(browser, path):
    name, port = '</script><img src=x onerror="alert(1)">', "\"'><svg/onload=alert(2)>&lt;"
    show(browser, path, network([("a", "e1", name, port), ("a", "e2", "a", "e3"), ("a", "e4", name, "e4")]))
    assert (name in texts(browser, ".host text"), port in texts(browser, ".port")) == (True, True)
    browser.find_element("css selector", ".host").click()
    assert browser.find_element("id", "search").get_attribute("value") == name
    counts = [len(browser.find_elements("tag name", tag)) for tag in ("img", "svg", "script")]
    assert (counts, len(texts(browser, "summary"))) == ([0, 1, 1], 2)


def check_reloading(browser, path):
    show(browser, path, ring(3), pause=1)
    browser.execute_script("find('r2'); choose(document.querySelector('details.match'))")
    lose_frames(systems := ring(3), "r2", "east")
    show(None, path, systems, pause=1)
    state = "return [document.title, search.value, document.querySelector('details[open] summary').textContent]"
    wanted = ["(1) Network map", "r2", "ok r1:east -- r2:west"]
    WebDriverWait(browser, 60, 0.1, [WebDriverException]).until(lambda _: browser.execute_script(state) == wanted)


def test_the_page(browser, tmp_path):
    """One browser for all, since it is slow to start."""
    for check in check_a_ring, check_a_fabric, check_hostile_names:
        check(browser, tmp_path / f"{check.__name__}.html")
        assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    show(browser, tmp_path / "empty.html", {})
    assert browser.get_log("browser") == []
    check_reloading(browser, tmp_path / "watched.html")
