"""The Python names that users' scripts import, used as those scripts use them."""

import os

import numpy as np

import cython_kernels.svm
from benchmarks.scenes import lane, write_run
from cython_kernels import svm
from firmware_bridge import frame, reader
from onboard.config.run_file import load_run
from onboard.controller import Controller
from onboard.records import Inputs, Outputs
from onboard.vehicle.messages import CanFrame

# In the released order. A new field goes after these.
INPUTS = (
    "can",
    "serial",
    "datagrams",
    "requests",
    "answers",
    "lead",
    "unreadable_can",
    "trouble",
    "nmea",
)
OUTPUTS = ("can", "status", "search", "events", "path")


def test_the_svm_fits_and_decides():
    points = np.array([[0.0, 1.0], [0.0, -1.0]])
    labels = np.array([1, -1])
    model = cython_kernels.svm.fit(points, labels, 1.0)
    assert np.sign(model.decision(points)).tolist() == [1, -1]
    assert svm.fit is cython_kernels.svm.fit


def test_inputs_and_outputs_keep_the_positions_of_their_fields():
    assert Inputs(*INPUTS) == Inputs(**{name: name for name in INPUTS})
    assert Outputs(*OUTPUTS) == Outputs(**{name: name for name in OUTPUTS})


def test_a_controller_is_made_from_a_run_file_and_stepped(tmp_path):
    run = load_run(write_run(tmp_path, "micro_ev", lane(0, 100)))
    inputs = Inputs((CanFrame(0x110, bytes(6)),), b"", (), ("arm",))
    outputs = Controller(run.settings).step(0, inputs)
    assert isinstance(outputs, Outputs)
    assert outputs.status.state != "driving"
    assert outputs.status.blockers


def test_an_ir_frame_is_encoded_and_decoded():
    sample = frame.Frame(1, 10_000, (500,) * frame.CHANNELS)
    assert frame.Decoder().feed(frame.encode(sample)) == [sample]


def test_the_ir_board_is_opened_by_its_path():
    board, host = os.openpty()
    port = reader.Reader(os.ttyname(host))
    assert port.read(0) == b""
    assert port.connected
    port.close()
    os.close(board)
    os.close(host)
