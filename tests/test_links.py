"""Links that have no device clear, and replies that come out of their turn."""

import importlib.util
import math
import socket
import threading
from pathlib import Path

import numpy as np
import pytest
import pyvisa
from pyvisa_py.sessions import Session

from mexpo_daq import InstrumentError, open_rig
from mexpo_daq.geometry.space import Space

AXIS = '[axes.x]\nstart = 0\nstop = 63\nstep = 1\nactuator = "box"\nset = "POS {value}"\n'
USB = "USB0::0x1111::0x2222::0x1234::0::INSTR"
BOX = f"""
spec: "1.0"
devices:
  box:
    eom:
      USB INSTR: {{q: "\\n", r: "\\n"}}
    dialogues:
      - {{q: "*IDN?", r: "Maker,Box,1,1"}}
    properties:
      x: {{default: 0, getter: {{q: "READ?", r: "{{}}"}}, setter: {{q: "POS {{}}"}}}}
resources:
  {USB}: {{device: box}}
"""


@pytest.fixture
def box_rig(tmp_path):
    """Opens a rig whose instrument has no error queue, and reads its own position."""

    def opened(keys, axes=AXIS):
        (tmp_path / "rig.toml").write_text(f'[instruments.box]\ndriver = "lines"\nread = "READ?"\n{keys}\n{axes}')
        return open_rig(tmp_path / "rig.toml")

    return opened


@pytest.fixture
def serve():
    """`serve(answer)` gives the address of a loopback server that sends `answer(line)` for each line."""
    with socket.create_server(("127.0.0.1", 0)) as server:

        def talk(answer):
            with server.accept()[0] as link, link.makefile() as lines:
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for line in lines:
                    link.sendall(answer(line.strip()).encode())

        def start(answer):
            threading.Thread(target=talk, args=(answer,), daemon=True).start()
            return f'address = "socket://127.0.0.1:{server.getsockname()[1]}"\n'

        yield start


def test_qcodes_definitions_of_a_source_and_a_meter_make_a_rig(tmp_path):
    pytest.importorskip("pyvisa_sim")
    if (qcodes := importlib.util.find_spec("qcodes")) is None:
        pytest.skip("QCoDeS is not installed")
    sims = Path(qcodes.origin).parent / "instrument" / "sims"
    common = 'driver = "scpi"\naddress = "GPIB::1::INSTR"\nerrors = ""\ndone = ""\n'
    (tmp_path / "rig.toml").write_text(
        f"[instruments.meter]\n{common}backend = '{sims / 'Keysight_34465A.yaml'}@sim'\nread = 'READ?'\n"
        f"[instruments.source]\n{common}backend = '{sims / 'RSSGS100A.yaml'}@sim'\n"
        '[axes.f]\nstart = "1 GHz"\nstop = "2 GHz"\nstep = "1 MHz"\nactuator = "source"\n'
        'set = "SOUR:FREQ {value:.2f}"\nget = "SOUR:FREQ?"'
    )
    with open_rig(tmp_path / "rig.toml") as rig:
        assert "34465A" in rig.identities()["meter"]
        reading = rig.measure(1.5e9)
    assert (reading.at, reading.values) == ((1.5e9,), 10)


@pytest.mark.parametrize("unread", [0, 2])
@pytest.mark.parametrize("identify", ["*IDN?", ""])
def test_usb_opens_with_no_device_clear_and_passes_over_unread_replies(tmp_path, box_rig, mocker, identify, unread):
    """The simulated device's `clear` is that of pyvisa-py, which its USB sessions inherit."""
    library = pytest.importorskip("pyvisa_sim.highlevel").SimVisaLibrary
    mocker.patch.object(library, "clear", lambda self, session: self.handle_return_value(session, Session.clear(None)))
    (tmp_path / "box.yaml").write_text(BOX)
    backend = f"{tmp_path / 'box.yaml'}@sim"
    manager = pyvisa.ResourceManager(backend)
    with manager.open_resource(USB, write_termination="\n") as earlier:
        for command in ["READ?", "*IDN?"][:unread]:
            earlier.write(command)
    with box_rig(f"address = '{USB}'\nbackend = '{backend}'\nidentify = '{identify}'") as rig:
        assert [rig.measure(x).values for x in (3.0, 5.0)] == [3, 5]


def test_without_pyvisa_sim_its_back_end_says_what_to_install(box_rig, mocker):
    rig = box_rig(f"address = '{USB}'\nbackend = '@sim'")
    mocker.patch.dict("sys.modules", pyvisa_sim=None)
    with pytest.raises(ValueError, match="pip install pyvisa-sim"), rig:
        pass


@pytest.mark.parametrize(
    ("rig", "instrument", "query"),
    [
        ("sr830-dg645", "delays", "DLAY?3"),
        ("sr830-dg645", "lockin", "SNAP? 1,2"),
        ("znb-esp", "stage", "1TP"),
        ("ena-smc100", "stage", "2TP"),
        ("nanovna-rail", "nanovna", "scan 1000000000 1500000000 101 7"),
        ("paper-visa", "sampler", "FETC?"),
    ],
)
def test_a_reply_that_is_overtaken_lands_on_no_other_point(rig_file, mexpo_bench, mocker, rig, instrument, query):
    table = f"[instruments.{instrument}]"
    bench = mexpo_bench(rig_file(rig, (table, f"{table}\ntimeout = 0.1"), top="retries = 9"), speed=math.inf)
    device, bench.noise, left = bench.devices[instrument], 0, ["overtaken"]
    with bench.open_rig() as opened:
        space = Space(opened.axes)
        opened.measure(*space.arguments(space.start))
        mocker.patch.object(device, "strikes", lambda kind: device.asked == query and kind in left and left.pop())
        for share in (0.3, 0.9, 0.6):
            point = space.snap(space.start + share * (space.stop - space.start))
            reading = opened.measure(*space.arguments(point))
            assert (np.abs(reading.at - point) < 0.05 * space.spacing).all()
            assert reading.values == pytest.approx(bench.scene(space.arguments(reading.at)), abs=1e-3)
    assert not left


def test_a_late_reply_is_not_taken_for_a_refused_setting(rig_file, mexpo_bench):
    bench = mexpo_bench(rig_file("ena-smc100"), speed=math.inf)
    vna = bench.devices["vna"]
    stale, start = ["41"], vna.actions["SENS:FREQ:STAR?"]

    def after_a_stale_reply(argument):
        if stale and "*CLS" in vna.commands:
            vna.announce(stale.pop())
        return start(argument)

    vna.actions["SENS:FREQ:STAR?"] = after_a_stale_reply
    with bench.open_rig() as rig:
        assert rig.measure(None, 0.0, 0.0).values == pytest.approx(bench.scene([rig.axes[0].lattice, 0, 0]), abs=0.01)
    assert not stale


def test_an_old_grbl_report_is_not_taken_for_the_position(rig_file, mexpo_bench, mocker):
    bench = mexpo_bench(rig_file("pna-grbl"), speed=math.inf)
    stage = bench.devices["stage"]
    with bench.open_rig() as rig:
        rig.measure(None, 0.01, 0.0)
        stale, driver = [stage._report()], rig._drivers["stage"]
        wait = driver.wait
        mocker.patch.object(driver, "wait", lambda: (wait(), stale and stage.announce(stale.pop())))
        assert rig.measure(None, 0.05, 0.03).at[1:] == pytest.approx((0.05, 0.03))


def lagging(lost, released):
    """An instrument that keeps back its replies to the `lost` queries at 1, until it is read at `released`."""
    state = {"x": "0", "held": ""}

    def answer(line):
        if line.startswith("POS"):
            state["x"] = line[4:]
            return ""
        reply = "Maker,Box,1,1\n" if line == "*IDN?" else f"{state['x']}\n"
        if lost and line == lost[0] and state["x"] == "1":
            state["held"] += reply
            del lost[0]
            return ""
        if line == "READ?" and state["x"] == released:
            reply, state["held"] = state["held"] + reply, ""
        return reply

    return answer


def test_a_late_value_followed_by_a_late_name_is_still_seen(box_rig, serve):
    with box_rig(
        serve(lagging(["READ?", "*IDN?"], "3")) + 'timeout = 0.1\nidentify = "*IDN?"', AXIS + 'get = "X?"'
    ) as rig:
        assert [rig.measure(float(x)).values for x in range(5)] == list(range(5))


def test_with_no_identity_query_a_lost_reply_bars_every_later_value(box_rig, serve):
    with box_rig(serve(lagging(["READ?"], "2")) + "timeout = 0.1") as rig:
        with pytest.raises(InstrumentError, match="no whole reply"):
            rig.measure(1.0)
        with pytest.raises(InstrumentError, match="may still come"):
            rig.measure(2.0)


def test_every_form_of_text_block(box_rig, serve):
    blocks = ["#9000000007 1, 2, 3\n", "#161,2,3\n", "#01,2,3,\n", "#2061\n2\n3\n", "#131,2\n"]
    address = serve(lambda _: blocks.pop(0))
    with box_rig(address, "[axes.f]\nstart = 0\nstop = 2\nstep = 1\nswept = true") as rig:
        assert [rig.measure(None).values.tolist() for _ in range(4)] == [[1, 2, 3]] * 4
        with pytest.raises(InstrumentError, match="not 3 numbers"):
            rig.measure(None)
