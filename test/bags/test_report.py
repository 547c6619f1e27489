"""The page in a real browser, and the CSV files."""

import csv
import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from bag_making import FIRST_BREACH, FIXTURE, Entry, entries, odometry, on, write
from flawed_lidar import Lidar, room_around
from limited_base import Axis, as_advised, motion_of, recorded

from robust_mpc_ros.analysis.audit import Checked
from robust_mpc_ros.analysis.report import series
from robust_mpc_ros.analysis.report.field import clearance
from robust_mpc_ros.analysis.steps import Step
from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.records import Scan, Scene

MARKUP = "</script><script>document.title='hit'</script><img src=x onerror=alert(1)><!--$data"
FORMULA = "=1+1"


def bag_with_names(path, name):
    items = [*entries(), Entry(name, 0, odometry(0, np.zeros(5)))]
    items[-1].message.header.frame_id = name
    for message in on("/polytopes", items):
        message.models[0].name = name
    for message in on("/action", items):
        message.alarm = message.alarm and name
        if message.name:
            message.name, message.tube.names[2] = name, name
    for message in on("/diagnostics", items):
        message.status[0].message = name
    return write(path, items)


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def browser():
    webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("chromium is absent: apt install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    # No name resolves, so the page is offline and the browser calls nobody.
    for argument in ("--headless=new", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        chrome.implicitly_wait(60)
        yield chrome


def test_page_works_offline_leads_with_the_verdict_and_keeps_names_as_text(
    browser, tmp_path, answer
):
    page = tmp_path / "report.html"
    answer("analyze", bag_with_names(tmp_path / "<b>bag", MARKUP), "--report", page)
    browser.get(page.as_uri())

    def find(selector):
        return browser.find_element("css selector", selector)

    assert find("body > :first-child").text.startswith("The promise was broken: 1 of 25")
    assert find("h1").text == "<b>bag"
    for section in ("map", "states", "inputs", "models", "clearance", "decisions"):
        assert find(f"#{section} .scatterlayer path.js-line").get_attribute("d")
    for section in ("states", "models", "rejections", "decisions", "diagnostics", "topics"):
        assert MARKUP in find(f"#{section}").get_attribute("textContent")

    assert find("#inputs h3").text == "force x (N/kg)"

    drawn = "return JSON.stringify(document.querySelector('#map .plot').data)"
    assert find("#moment").text == f"{FIRST_BREACH} s · action: {MARKUP} · breach"
    at_breach = browser.execute_script(drawn)
    find("#slider").send_keys("\ue011")  # Home
    assert find("#moment").text.startswith("0 s")
    assert browser.execute_script(drawn) != at_breach
    find("#breaches button").click()
    assert browser.execute_script(drawn) == at_breach

    assert "hit" not in browser.title
    assert browser.execute_script("return [document.images.length, document.scripts.length]") == [
        0,
        3,
    ]
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_markup_in_names_is_only_data_in_the_file(tmp_path, answer):
    answer("analyze", bag_with_names(tmp_path / "bag", MARKUP), "--report", tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text("utf-8")
    data = json.loads(re.search(r'application/json">(.*?)</script>', text)[1])
    assert "<script>document" not in text and data["models"][0]["name"] == MARKUP


@pytest.mark.parametrize("every", [2, 9973])
def test_thinning_an_hour_hides_no_breach(every):
    states, count = series.States(), 72_000
    box, breaches = Box(np.array([-1.0]), np.array([1.0])), range(1, count, every)
    for k in range(count):
        state = np.array([1 + 1e-9 if k in breaches else 0.99 * np.sin(k)])
        states.take(Checked(Step(k, k / 20), None, state, [], None, box, None))
    rows, (plot,) = states.breaches(["x"]), states.plots(["x"])
    assert sum(row[2] for row in rows) == len(breaches)
    assert len(json.dumps([rows, plot])) < 300_000
    crosses = np.array(plot["t"])[plot["breaches"]]
    nearest = [np.abs(crosses - k / 20).min() for k in breaches]
    assert max(nearest) <= (count / 20 / series.BUCKETS if every == 2 else 1e-9)


def test_csv_holds_the_values_of_the_bag(tmp_path, answer):
    answer("analyze", FIXTURE, "--csv", tmp_path / "new" / "csv")
    folder, items = tmp_path / "new" / "csv", entries()
    rows = table(folder / "measurements.csv")
    states = [[float(row[name]) for name in ("x", "y", "vx", "vy")] for row in rows]
    assert states == [message.state.tolist() for message in on("/measurement", items)]
    assert [float(row["time_s"]) for row in rows if row["breach"] == "1"] == [FIRST_BREACH]
    assert float(rows[1]["vx_upper"]) == on("/tube", items)[0].upper[4 + 2]
    assert [row["action"] for row in table(folder / "decisions.csv")] == [
        message.name for message in on("/action", items)
    ]
    assert len(table(folder / "tubes.csv")) == sum(len(m.lower) // 4 for m in on("/tube", items))


@pytest.mark.parametrize("name", [FORMULA, "@SUM(A1)", " +1", "\t-2", '=a,"b"\n=c'])
def test_formula_in_a_name_stays_text_in_the_csv(name, tmp_path, answer):
    answer("analyze", bag_with_names(tmp_path / "bag", name), "--csv", tmp_path / "csv")
    for file in ("topics", "models", "decisions", "diagnostics", "measurements", "tubes", "odom"):
        with (tmp_path / "csv" / f"{file}.csv").open(encoding="utf-8", newline="") as text:
            cells = [cell for row in csv.reader(text) for cell in row if name in cell]
        assert cells and all(cell.startswith(f"'{name}") for cell in cells)


def test_control_characters_in_a_name_do_not_reach_the_terminal(tmp_path, capsys):
    from robust_mpc_ros.cli.main import main

    assert main(["analyze", str(bag_with_names(tmp_path / "bag", "/a\x1b[2Jb"))]) == 0
    out = capsys.readouterr().out
    assert "\x1b" not in out and "/a\\x1b[2Jb" in out


def test_clearance_is_to_the_nearest_return_from_anywhere_near_the_lidar():
    rng, nobody = np.random.default_rng(0), SimpleNamespace(agents=())
    bearings = np.linspace(0, 6, 200)
    for position in rng.normal(size=(20, 2)):
        ranges = np.where(rng.random(200) < 0.3, np.inf, rng.uniform(1, 8, 200))
        scene = Scene(scan=Scan(0.0, np.zeros(2), bearings, ranges, 10.0))
        hits = [r * np.exp(1j * b) for r, b in zip(ranges, bearings, strict=True) if r < np.inf]
        nearest = min(abs(hit - complex(*position)) for hit in hits)
        assert clearance(position, scene, nobody) == pytest.approx(nearest)


def plain_report(path, answer, items):
    """The data of the page for a bag without our topics."""
    answer("analyze", write(path / "bag", items), "--report", path / "r.html")
    text = (path / "r.html").read_text("utf-8")
    return json.loads(re.search(r'application/json">(.*?)</script>', text)[1])["trip"]


def plain_drive(lidar):
    rng = np.random.default_rng(0)
    commands = as_advised(rng, 10, (0.4, 1.5), creeping=False)
    states = motion_of([Axis(), Axis()], commands)
    walls = room_around(states, rng)
    items = recorded(commands, states, rng) + lidar.entries(states, walls, rng)
    return sorted(items, key=lambda entry: entry.time), states, walls


def test_any_robots_late_scans_are_drawn_on_their_walls(tmp_path, answer):
    items, states, walls = plain_drive(Lidar(sweep=0.0, latency=0.3, mount=(0.2, 0.1, 2.0, -1)))
    trip = plain_report(tmp_path, answer, items)
    assert np.transpose(trip["map"]["path"]) == pytest.approx(states[::20, 3:], abs=1e-4)
    speed, turn_rate = trip["rates"]
    assert speed["measured"]["value"] == pytest.approx(states[::20, 0], abs=0.021)
    assert turn_rate["sent"]["value"] == [message.angular.z for message in on("/cmd_vel", items)]
    east, north = np.hstack([frame["scan"] for frame in trip["map"]["frames"]])
    points, (a, b) = east + 1j * north, walls.T[:, :, None]
    nearest = a + (b - a) * ((points - a) / (b - a)).real.clip(0, 1)
    assert len(points) > 5000 and np.abs(points - nearest).min(axis=0).max() < 0.05


@pytest.mark.parametrize("topic", ["/odom", "/cmd_vel", "/scan"])
def test_one_topic_with_garbage_in_it_is_drawn_alone(topic, tmp_path, answer):
    items = plain_drive(Lidar())[0]
    on("/odom", items)[5].pose.pose.position.x = np.nan
    on("/cmd_vel", items)[5].linear.x = np.inf
    on("/scan", items)[5].angle_increment = np.nan
    trip = plain_report(tmp_path, answer, [entry for entry in items if entry.topic == topic])
    assert trip["topics"] == [topic] and "null" not in json.dumps([trip["map"] or 0, trip["rates"]])
    assert (bool(trip["map"]), bool(trip["rates"])) == (topic != "/cmd_vel", topic != "/scan")


def test_page_of_any_robot_has_its_plots_and_keeps_names_as_text(browser, tmp_path, answer):
    items = plain_drive(Lidar())[0]
    plain_report(tmp_path, answer, [e._replace(topic=f"/{MARKUP}{e.topic}") for e in items])
    browser.get((tmp_path / "r.html").as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    assert len(find("#rates > :last-child path.js-line")) == 2
    assert find("#map path.js-line") and len(find("#map path.point")) > 200
    assert find("#sources")[0].get_attribute("textContent").count(MARKUP) == 3
    before = find("#moment")[0].text
    find("#slider")[0].send_keys("\ue010")  # End
    assert find("#moment")[0].text != before
    assert "hit" not in browser.title and browser.execute_script("return document.images") == []
    assert browser.get_log("browser") == []
