"""Which of a stream's biases a signal takes."""

import numpy as np
import pytest

from pyppp import _core
from pyppp.base.gnss import signal_number
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.formats.rtcm import writer
from pyppp.formats.rtcm.decoder import Decoder
from pyppp.formats.rtcm.messages import CODE_BIAS
from pyppp.products.ssr import SsrCorrections
from pyppp.products.ssr_state import SsrState
from support import real_data


def taken_by_g10(stream, *codes):
    """The biases of the first message as it gives them, and the codes that stay uncorrected."""
    decoded = (m for m in Decoder().feed(stream) if isinstance(m, _core.SsrMessage))
    state = SsrState(90.0)
    state.add(next(m for m in decoded if (m.system, m.parts) == ("G", CODE_BIAS)), 0, 0)
    corrections = SsrCorrections(state, None, 45.0, "antenna", True)
    biases = corrections.path_biases(SignalPath(10, SignalSet("G", codes, ()), 0))
    return (-corrections.biases_m().take(biases.columns)).round(2).tolist(), biases.uncorrected


@pytest.mark.parametrize(
    ("sent", "code", "expected"),
    [
        ({"C2L": 2.0, "C2P": 3.0}, "C2W", ([1.0, 3.0], ())),
        ({"C2P": 3.0, "C2W": 4.0}, "C2W", ([1.0, 4.0], ())),
        ({"C2P": 3.0, "C2X": 2.0}, "C2L", ([1.0, 2.0], ())),
        ({"C2L": 2.0}, "C2W", ([1.0, 2.0], ("C2W",))),
    ],
)
def test_a_code_without_a_bias_takes_that_of_the_same_code_tracked_otherwise(sent, code, expected):
    sent = {"C1C": 1.0} | sent
    rows, biases = np.zeros(1, _core.SSR_ROW), np.zeros(len(sent), _core.SSR_BIAS)
    rows["satellite"] = biases["satellite"] = 10
    biases["signal"], biases["value_m"] = [*map(signal_number, sent)], [*sent.values()]
    stream = writer.ssr_frames("G", CODE_BIAS, 0, 5, rows, biases)
    assert taken_by_g10(stream, "C1C", code) == expected


def test_the_real_streams_give_their_biases_to_the_right_codes(data):
    has, igs = (real_data.one(f"realtime/{name}*/*.rtc*").read_bytes() for name in ("has", "aira"))
    assert taken_by_g10(has, "C1C", "C2W")[0][1] == -4.0
    assert taken_by_g10(igs, "C1C", "C2W")[0][0] == -2.81
