"""The emitted JavaScript in Chromium, on the C packer's bytes."""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from support.packer import (
    CLASSES,
    DESCRIBE,
    DOWN,
    LINK,
    MODEL_ID,
    RATE,
    RESIZE,
    STREAM,
    UP,
    adding,
    play,
    step,
    steps_of,
)
from support.tools import require
from support.traffic import made_up_traffic, wandering_frames, with_alerts

from compress.ecg.monitor.alerts import ALERT_NAMES
from compress.ecg.radio.decoder import Decoder, Kind
from compress.ecg.radio.receiver import CHARACTERISTIC_UUID, SERVICE_UUID, emit_receiver
from compress.errors import InputError

# Made for another model than the one that sends, which must describe itself.
FILES = emit_receiver(1, 360, model_id=1, classes=["a", "</script>"], simulated=True)
RELEASED = Path(__file__).parents[2] / "promises/release-1/packets.json"
DECODE = """([notifications, leads]) => {
  const decoder = new EcgDecoder(leads);
  return notifications.map((bytes) => {
    try { return decoder.feed(bytes); } catch (error) { return error.message; }
  });
}"""
BLUETOOTH = """
const device = Object.assign(new EventTarget(), { name: "Patch" });
const mock = (window.mock = { reachable: true, asked: [] });
const characteristic = () => {
  const one = new EventTarget();
  one.startNotifications = async () => (mock.notifying = one);
  return one;
};
const service = { getCharacteristic: async (uuid) => (mock.asked.push(uuid), characteristic()) };
const server = { getPrimaryService: async (uuid) => (mock.asked.push(uuid), service) };
device.gatt = { connect: async () => (mock.reachable ? server : Promise.reject(new Error("far"))) };
mock.send = (notifications) => notifications.forEach((bytes) => {
  mock.notifying.value = new DataView(new Uint8Array([0, ...bytes]).buffer, 1);
  mock.notifying.dispatchEvent(new Event("characteristicvaluechanged"));
});
mock.drop = () => device.dispatchEvent(new Event("gattserverdisconnected"));
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice: async () => device } });
"""
INKED_COLUMNS = """() => {
  const canvas = document.getElementById("trace"), { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height), columns = new Set();
  for (let at = 0; at < data.length; at += 4) {
    if (data[at + 3] > 100 && data[at] < 90 && data[at + 2] < 90) columns.add((at / 4) % width);
  }
  return columns.size / width;
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def decoding_page(browser):
    page = browser.new_page(offline=True)
    page.add_script_tag(content=FILES["receiver/decoder.js"])
    return page


def as_in_javascript(decoder, data):
    try:
        read = decoder.feed(data)
    except InputError as error:
        return str(error)
    event, description = read.event, read.description
    if event:
        event = vars(event) | {"kind": ALERT_NAMES.get(event.kind, "beat")}
    if description:
        description = vars(description) | {"classes": list(description.classes)}
        description["modelId"] = description.pop("model_id")
    return {
        "lostBefore": read.lost_before,
        "event": event,
        "firstSample": read.first_sample,
        "frames": read.frames.tolist(),
        "description": description,
    }


def assert_decoders_agree(page, notifications, leads=1):
    decoder = Decoder(leads)
    expected = [as_in_javascript(decoder, data) for data in notifications]
    given = json.dumps([[list(data) for data in notifications], leads])
    assert json.loads(page.evaluate(f"JSON.stringify(({DECODE})({given}))")) == expected
    return expected


@pytest.mark.parametrize(("leads", "payload", "clock"), [(1, 20, 0), (2, 244, 2**32 - 4000)])
def test_it_reads_what_python_does(decoding_page, leads, payload, clock):
    frames = wandering_frames(9000, leads)
    frames[3000:3500] = np.random.default_rng(0).integers(-32768, 32768, (500, leads))
    frames[4000:4400] = -32768
    traffic = with_alerts(made_up_traffic(frames), {700 * kind: kind for kind in Kind if kind})
    more = {0: [step(DESCRIBE)], 7000: [step(STREAM, True), step(DESCRIBE)]}
    sent = [
        data for _, data in play(frames, payload, adding(steps_of(traffic, clock), more), leads - 1)
    ]
    del sent[20]
    read = assert_decoders_agree(decoding_page, sent)
    assert {one["event"]["kind"] for one in read if one["event"]} == {"beat", *ALERT_NAMES.values()}
    assert sum(one["lostBefore"] for one in read) == 1
    assert [one["description"]["leads"] for one in read if one["description"]] == [leads] * 2


def test_it_reads_the_releases_packets(decoding_page):
    for device in json.loads(RELEASED.read_text()):
        sent = [bytes.fromhex(one["hex"]) for one in device["notifications"]]
        assert_decoders_agree(decoding_page, sent, device["leads"])


def test_it_refuses_what_python_does(decoding_page):
    random = np.random.default_rng(0)
    noise = [random.bytes(random.integers(0, 12)) for _ in range(1500)]
    read = assert_decoders_agree(decoding_page, [one for one in noise if one[1:2] != b"\xff"])
    assert len({one for one in read if isinstance(one, str)}) > 5


@pytest.fixture
def viewer(browser, tmp_path):
    page, errors = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: errors.append(error))
    (tmp_path / "viewer.html").write_text(FILES["receiver/viewer.html"], encoding="utf-8")
    yield page, (tmp_path / "viewer.html").as_uri()
    page.close()
    assert errors == []


def test_the_viewer_shows_a_device_through_a_lost_connection(viewer):
    from playwright.sync_api import expect

    frames = wandering_frames(9000, 2)
    traffic = with_alerts(made_up_traffic(frames, flagged=0.5), {1999: Kind.AF, 4999: Kind.PAUSE})
    rejoin = [step(RESIZE, 244), step(DESCRIBE), step(LINK, UP)]
    changes = {0: [step(DESCRIBE)], 4000: [step(LINK, DOWN)], 7000: rejoin}
    sent = play(frames, 20, adding(steps_of(traffic), changes), context=1)
    page, address = viewer
    page.add_init_script(BLUETOOTH)
    page.goto(address)
    expect(page.locator("#simulated")).to_be_visible()
    page.click("#connect")
    expect(page.locator("#status")).to_have_text("Connected to Patch")
    assert page.evaluate("mock.asked") == [SERVICE_UUID, CHARACTERISTIC_UUID]

    page.evaluate("mock.send", [list(data) for due, data in sent if due <= 4000])
    facts = f"Device: model {MODEL_ID:08x}, {RATE} Hz, 2 leads, classes {', '.join(CLASSES)}"
    expect(page.locator("#device")).to_have_text(facts)
    expect(page.locator("#simulated")).to_be_hidden()
    expect(page.locator("#alert")).to_contain_text("AF")
    page.click("#events .alert")
    assert 0.74 < page.evaluate(INKED_COLUMNS) < 0.99  # the strip is six of the eight seconds

    page.evaluate("mock.reachable = false; mock.drop()")
    expect(page.locator("#status")).to_contain_text("Disconnected")
    page.evaluate("mock.reachable = true")
    expect(page.locator("#status")).to_have_text("Connected to Patch", timeout=30_000)
    page.evaluate("mock.send", [list(data) for due, data in sent if due > 4000])
    beats = (traffic.transmit & (traffic.r_samples + 113 <= len(frames))).sum()
    counts = f"Beats: {beats}. Alerts: 2. Gaps in the sequence: 0."
    expect(page.locator("#counts")).to_contain_text(counts)
    expect(page.locator("#alert")).to_contain_text("pause")
    assert page.locator("#events li").count() == beats + 2


def test_the_viewer_says_when_the_browser_has_no_bluetooth(viewer):
    page, address = viewer
    page.add_init_script('Object.defineProperty(navigator, "bluetooth", { value: undefined })')
    page.goto(address)
    assert "No Web Bluetooth" in page.inner_text("#status")
    assert page.is_disabled("#connect")


def test_the_packages_readme_names_the_viewers_service():
    readme = (files("compress.emit") / "package" / "README.md.j2").read_text("utf-8")
    assert SERVICE_UUID in readme and CHARACTERISTIC_UUID in readme
