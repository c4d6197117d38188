"""Designs, codes and laws that are passed as Python objects."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from own_things import Repetition, own_everything
from scipy import special
from support import Z_LIMIT, assert_same, errors_at, small

import csdsim
from csdsim import InputError
from csdsim._config.setup import load_setup

pytestmark = pytest.mark.real_workers


def test_objects_run_and_resume_until_they_change():
    result = csdsim.run(own_everything(), output="r.h5")
    assert result.labels == ["map", "design", "<lambda>"]
    assert len({result.curve(label)["bit_errors"].item() for label in result.labels}) == 1
    assert_same(csdsim.run(own_everything(), output="r.h5"), result)
    result.plot("r.png")
    for changed in (own_everything(0.9), own_everything() | {"code": Repetition(41)}):
        with pytest.raises(InputError, match="differs"):
            csdsim.run(changed, output="r.h5")
    with pytest.raises(InputError, match="Pass the object itself"):
        csdsim.run(result.config)


def test_an_own_code_on_an_own_law_has_its_closed_form():
    link = {
        "channel": {"type": "mimo", "law": lambda rng: [[1j * rng.choice([0.5, 1])]]},
        "modulation": "bpsk",
    }
    found = errors_at(link | {"code": Repetition(1)}, "map", 0, 20_480)["ber"][-1]
    expected = np.mean(special.ndtr(-2 * np.array([0.5, 1])))
    assert abs(found - expected) < Z_LIMIT * np.sqrt(expected / 20_480)


def test_a_built_in_code_as_an_object_is_its_section():
    assert (
        load_setup(small(code=csdsim.TurboCode(104, 200)), "run").identity
        == load_setup(small(), "run").identity
    )


SCRIPT = """
import numpy as np
import csdsim

POWER = {power}
class Law:
    def __call__(self, rng):
        return np.sqrt(POWER) * rng.standard_normal((2, 2)) if "a" in {{"a", "b"}} else None

config = dict(channel=dict(type="mimo", law=Law()), demodulators=["map"], snr_db=5, gmi=dict(channels=9))
print(csdsim.run_gmi(config, workers=1).config["channel"]["law"])
"""


def test_a_hash_follows_the_values_used_and_not_the_session():
    def name(script):
        return subprocess.check_output([sys.executable, "-c", script], text=True)

    first = name(SCRIPT.format(power=1))
    assert name("\n\nunused = 3" + SCRIPT.format(power=1)) == first != name(SCRIPT.format(power=2))


class Forgetful(Repetition):
    def decode(self, llrs):
        return csdsim.Decoded(llrs < 0, llrs, None)


def locked(lock):
    return lambda rng: [lock.locked()]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"code": Forgetful(8)}, r"Forgetful.decode .*shape \(\.\.\., 8\)"),
        ({"code": Repetition}, "no payload_bits"),
        ({"channel": {"type": "isi", "law": lambda rng: 1 / 0}}, "ZeroDivisionError"),
        ({"channel": {"type": "isi", "law": lambda rng: [np.nan]}}, "NaN"),
        ({"channel": {"type": "isi", "law": lambda rng: np.ones(rng.integers(2, 4))}}, "and then"),
        (
            {"channel": {"type": "isi", "law": lambda rng: np.random.default_rng().random(2)}},
            "from the generator",
        ),
        ({"channel": {"type": "isi", "law": "rician"}}, "give a Python function"),
        ({"channel": {"type": "isi", "law": locked(threading.Lock())}}, "cannot be sent"),
    ],
)
def test_a_faulty_object_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        csdsim.run(small(**change), workers=1)
