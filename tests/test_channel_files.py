import io
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import savemat
from support import gains, small

from csdsim import InputError
from csdsim._config.setup import load_setup

TAPS = np.array([0.5, 0.3 + 0.4j, -0.25j])
MATRIX = np.array([[1, 0.5j, -2], [0.25 - 1j, 0, 3]])


def read(content, key="taps", name="h.csv", **options):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    channel = {"type": "mimo" if key == "matrix" else "isi", key: name, "normalize": False, **options}
    return gains(load_setup(small(channel=channel, demodulators=["lmmse-pic"]), "run"))


def saved(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "0.5,0.3+0.4i,-0.25i",
        "0.5\n0.3+0.4j\n-0.25j\n\n",
        "(0.5+0j) (0.3+0.4j) (-0-0.25j)",
        "   0.5000 + 0.0000i   0.3000 + 0.4000i   0.0000 - 0.2500i\n",
        "h = [0.5; 0.3+0.4i; -.25i];",
        "h =\n\n  0.5\n  0.3 + 0.4i\n  \u22120.25i\n",
        "[0.5+0.j 0.3+0.4j 0.-0.25j]",
        "re,im\n0.5,0\n0.3,0.4\n0,-0.25\n",
        "Imag\tReal\n0\t0.5\n0.4\t0.3\n-0.25\t0\n",
        "# real imag\n5e-1 0\n3e-1 4e-1\n0 -2.5e-1\n",
        "Measured channel, run 3\n\nRe(h),Im(h),\n0.5,0,\n,,\n0.3,0.4,\n0,-0.25,\n",
        "\ufeffsep=;\r\nReal;Imag\r\n0,5;0\r\n0,3;0,4\r\n0;-0,25\r\n",
        '"re","im"\n"0,5","0"\n"0,3","0,4"\n"0","-0,25"\n',
        "0,5;0,3+0,4i;-0,25i",
        "tap,I,Q\n1,0.5,0\n2,0.3,0.4\n3,0,-0.25\n",
        ",0\n0,(0.5+0j)\n1,(0.3+0.4j)\n2,-0.25j\n",
        "0.5  % first\n0.3+0.4i\n# last\n-0.25i",
        "re\tim\r\n0,5\t0\r\n0,3\t0,4\r\n0\t-0,25\r\n".encode("utf-16"),
        "Réponse\n0.5\n0.3+0.4i\n-0.25i".encode("cp1252"),
        saved(np.savetxt, TAPS),
        saved(np.savetxt, [TAPS], delimiter=","),
        saved(np.save, TAPS[:, None]),
        saved(savemat, {"h": TAPS, "note": "text"}, do_compression=True),
    ],
    ids=lambda content: repr(content[:20]),
)
def test_taps_as_people_save_them(content):
    np.testing.assert_array_equal(read(content), TAPS)


@pytest.mark.parametrize(
    "content",
    [
        "1,0.5i,-2\n0.25-1i,0,3\n",
        "tx1;tx2;tx3\n1;0,5i;-2\n0,25-1i;0;3\n",
        "H = [1, 0.5i, -2; 0.25-i, 0, 3]",
        "re1,im1,re2,im2,re3,im3\n1,0,0,0.5,-2,0\n0.25,-1,0,0,3,0\n",
        str(MATRIX.tolist()),
        saved(np.savetxt, MATRIX),
        saved(np.save, np.asfortranarray(MATRIX)),
        saved(savemat, {"H": MATRIX}),
    ],
    ids=lambda content: repr(content[:20]),
)
def test_matrices_as_people_save_them(content):
    np.testing.assert_array_equal(read(content, "matrix"), MATRIX)


def test_mat_files_of_version_4_and_7_3():
    np.testing.assert_array_equal(read(saved(savemat, {"H": MATRIX}, format="4"), "matrix", "h.mat"), MATRIX)
    with h5py.File("h.mat", "w", userblock_size=512) as file:
        file["H"] = np.rec.fromarrays([MATRIX.T.real, MATRIX.T.imag], names="real,imag")
        file["H"].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("h.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(read(None, "matrix", "h.mat"), MATRIX)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.5,0\n0.3,0.4\n0,-0.25\n", "ambiguous.*re,im"),
        ("0,227\n0,46\n", "ambiguous.*decimal: comma"),
        ("0.3 -0.4i", "ambiguous"),
        ("1.234,5;2", "thousands"),
        ("0.5x\n0.3\n", "line 1.*0.5x"),
        ("O.5\n0.3\n", "line 1"),
        ("nan\n0.3\n", "line 1"),
        ("0.5\n#N/A\n0.3", "line 2"),
        ("0.5,,0.3", "line 1"),
        ("0.5\n0.3\nTotal 0.8", "line 3"),
        ("re,im\n0.5,0\n0.3\n", "line 3"),
        ("delay,gain\n0,1.0\n3,0.5\n", "count up in ones"),
        ("magnitude,phase\n1.0,0.5\n", "phases"),
        ("0.5\n(0.25)\n", "bracket negatives"),
        ("about 0.5\n0.3\n", "line 1.*a title, or a row"),
        ("x1,2,3\n4,5,6\n", "line 1.*a title, or a row"),
        ("just words", "no numbers"),
        (saved(savemat, {"h": TAPS, "g": TAPS}), "ambiguous.*variable"),
        (saved(np.save, np.ones((3, 2))), "ambiguous"),
        (saved(np.save, TAPS)[:-9], "damaged"),
        (saved(np.savez, h=TAPS), "not a .npy"),
    ],
    ids=lambda content: repr(content[:20]),
)
def test_what_could_be_misread_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_remedies_work():
    assert read("0,227\n0,46\n", decimal="comma").tolist() == [0.227, 0.46]
    assert read("1,0\n0,1\n", "matrix", decimal="point").tolist() == [[1, 0], [0, 1]]
    np.testing.assert_array_equal(read(saved(savemat, {"h": TAPS, "g": 2 * TAPS}), variable="g"), 2 * TAPS)


def test_paths_start_from_the_config():
    Path("link").mkdir()
    Path("link/2024 taps.txt").write_text("0.6 0.8")
    Path("link/c.yaml").write_text(
        "channel: {type: isi, taps: 2024 taps.txt}\ndemodulators: [map]\nsnr_db: 0"
    )
    assert gains(load_setup("link/c.yaml", "gmi")).tolist() == [0.6, 0.8]


class LeavesAMark:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_nothing_is_unpickled():
    for content in (saved(np.save, np.array([LeavesAMark()])), pickle.dumps(LeavesAMark())):
        with pytest.raises(InputError):
            read(content, name="h.npy")
    assert not Path("unpickled").exists()


@given(
    arrays(
        complex,
        st.tuples(st.integers(2, 3), st.integers(3, 4)),
        elements=st.complex_numbers(min_magnitude=0.01, max_magnitude=9),
    ),
    st.sampled_from([(",", "."), (" ", "."), ("\t", "."), (";", "."), (";", ","), ("\t", ",")]),
    st.sampled_from("ij"),
)
def test_any_matrix_reads_back_exactly(matrix, marks, unit):
    rows = [[f"{x.real!r}{x.imag:+}{unit}".replace(".", marks[1]) for x in row] for row in matrix.tolist()]
    np.testing.assert_array_equal(read("\n".join(marks[0].join(row) for row in rows), "matrix"), matrix)


def accepts_or_explains(content, key):
    try:
        assert np.isfinite(read(content, key)).all()
    except InputError as error:
        assert f"channel.{key}" in str(error)


TOKENS = [*'019.,;\t \n+-eij()[]"#%=', "re", "im", "tap", "sep=", "1e308", "0.5", "nan", "é", "\0"]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS), max_size=14), st.sampled_from(["taps", "matrix", "profile_db"]))
def test_any_text(tokens, key):
    accepts_or_explains("".join(tokens), key)


def damaged(original):
    edits = st.lists(
        st.tuples(st.integers(0, len(original) - 1), st.integers(0, 255)), min_size=1, max_size=3
    )
    return edits.map(lambda changes: bytes(dict(changes).get(i, byte) for i, byte in enumerate(original)))


@given(damaged(saved(np.save, TAPS)))
def test_any_damage_to_an_npy_file(content):
    accepts_or_explains(content, "taps")


@settings(max_examples=20)
@given(damaged(saved(savemat, {"h": TAPS})))
def test_any_damage_to_a_mat_file(content):
    accepts_or_explains(content, "taps")
