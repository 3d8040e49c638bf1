"""Coefficient files: every kind gives its numbers, and none is misread in silence."""

import io
import json
import random
import struct

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import signal
from scipy.io import savemat

import tapsmith
from tapsmith.designs.files.exporting import Export, exports_in
from tapsmith.designs.spec.arrays import Matrix, Sections, Taps
from tapsmith.flow.writing.exports import WRITERS

WORDS = [-12, 0, 345, 1200, 345, 0, -12]
REALS = [-0.0125, 0.25, 0.525, 0.25, -0.0125]
DOUBLES = [struct.pack(">d", value).hex() for value in REALS]
SOS = [[0.25, 0.5, 0.25, 1, -0.5, 0.25], [1, 2, 1, 1, -0.75, 0.5]]
KERNEL = [[1, 2, 1], [0, 0, 0], [-1, -2, -1]]
ADAPTERS = {"taps": TypeAdapter(Taps), "sos": TypeAdapter(Sections), "kernel": TypeAdapter(Matrix)}


@pytest.fixture
def read(tmp_path):
    def read(data, key="taps", **hints):
        path = tmp_path / "given"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return np.array(ADAPTERS[key].validate_python({"file": path, **hints}), object).tolist()

    return read


def lines(values, form="{}", joint="\n"):
    return joint.join(form.format(value, k=k) for k, value in enumerate(values))


def masked(bits):
    return [word % (1 << bits) for word in WORDS]


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


TAPS = [
    (WORDS, f"; a; b\nRADIX = 10 ; ten\nCoefData=\n{lines(WORDS, joint=', ')}; done\n"),
    (WORDS, f"radix=10; coefdata={lines(WORDS, joint=',')}\n;"),
    (WORDS, f"radix=16;\ncoefficient_width=18;\ncoefdata={lines(masked(18), '{:05x}', ',')};"),
    (WORDS, f"radix=16;\ncoefficient_width=14;\ncoefdata={lines(masked(16), '{:04x}', ',')};"),
    (WORDS, f"radix=16;\ncoefdata={lines(masked(16), '{:X}', ',')};"),
    (WORDS, f"radix=2;\ncoefdata={lines(masked(13), '{:013b}', ',')};"),
    (WORDS, f"radix=8;\ncoefdata={lines(masked(12), '{:04o}', ',')};"),
    (WORDS, f"memory_initialization_radix=10;\nmemory_initialization_vector={lines(WORDS)};"),
    ([1, 18, 1], "radix=16;\ncoefdata=001,012,001;"),
    (REALS, f"% Filter Length : 5\n\nNumerator:\n{lines(REALS)}\n"),
    (REALS, f"% Coefficient Format: Hexadecimal\nNumerator:\n{lines(DOUBLES)}"),
    (WORDS, f"#define N 7 // 1, 2\nconst short h[N] = {{ /* 9, */ {lines(WORDS, joint=',')}, }};"),
    (WORDS, f"const int16_t h[] = {{{lines(masked(16), '(int16_t)0x{:04X}', ', ')}}};"),
    (REALS, f"const int BL = 5;\nfloat B[5] =\n{{\n{lines(REALS, '{}f,')}\n}};"),
    (REALS, f"restype,fir\nfs,8000\nntaps,5\ntaps,{lines(REALS, joint=',')}"),
    (REALS, f"restype;fir\nntaps;5\ntaps;{lines(REALS, joint=';').replace('.', ',')}"),
    (REALS, repr(np.array(REALS, np.float32))),
    (REALS, f">>> h = np.array({REALS})"),
    (REALS, repr(list(np.array(REALS)))),
    (REALS, json.dumps({"fs": 8000, "taps": REALS}, indent=1)),
    (REALS, "% low-pass\nb = [-0.0125 0.25 ...\n 0.525, 0.25 -0.0125];\na = 1;"),
    (REALS, f"h = [{lines(REALS, joint='; ')}]';"),
    (REALS, "h =\n 1.0e-02 *\n Columns 1 through 3\n -1.25 25.0 52.5\n Columns 4 and 5\n25 -1.25"),
    (WORDS, f"constant H : taps_t(0 to 6) := ({lines(WORDS, joint=', ')});"),
    (REALS, lines(REALS, "h[{k}] = {}")),
    (REALS, lines(REALS, "b{k} = {},")),
    (REALS, f"Low-pass (48 kHz)\n\nn,h\n{lines(REALS, '{k},{}')}"),
    (REALS, f"```\ntap,n,remark\n-,-,-\n{lines(REALS, '{},{k},checked')}\n```"),
    (WORDS, f",0\n{lines(WORDS, '{k},{}')}"),
    (REALS, lines(REALS).replace(".", ",")),
    (REALS, lines(REALS, joint=" ").replace(".", ",")),
    (REALS, lines(REALS, '"{}"', "@").replace(".", ",").replace("@", ",")),
    (REALS, lines(REALS, "{k}\t{}").replace(".", ",")),
    (WORDS, lines(WORDS, "{:.18e}")),
    (WORDS, "-12, 0, 345,\n1200, 345, 0,\n-12"),
    (WORDS, lines(masked(16), "0x{:04x}")),
    ([2**63 - 1, -(2**63), 1], lines([2**63 - 1, -(2**63), 1])),
]  # fmt: skip
SECTIONS = [
    "SOS Matrix:\n1 2 1 1 -0.5 0.25\n1 2 1 1 -0.75 0.5\n\nScale Values:\n0.25\n1\n1",
    "real64_T NUM[3][3] = {{0.25,0,0},{1,2,1},{1,2,1}};\nint DL[3] = {1,3,3};\n"
    "real64_T DEN[3][3] = {{1,0,0},{1,-0.5,0.25},{1,-0.75,0.5}};",
    "biquad1,\nb0=0.25,\nb1=0.5,\nb2=0.25,\na1=0.5,\na2=-0.25,\nbiquad2, b0=1, b1=2, b2=1, "
    "a1=0.75, a2=-0.5,\nbiquad3,\nb0=1,\nb1=0,\nb2=0,\na1=0,\na2=0",
    "n,a0,a1,a2,b0,b1,b2\n1,1,-0.5,0.25,0.25,0.5,0.25\n2,1,-0.75,0.5,1,2,1",
    "sos = [1 2 1 1 -0.5 0.25; 1 2 1 1 -0.75 0.5];\ng = 0.25;",
    "0,25;0,5;0,25;1;-0,5;0,25\n1;2;1;1;-0,75;0,5",
    str(np.array(SOS)),
]
KERNELS = ["1 2 1\n0 0 0\n-1 -2 -1", "Sobel\n1,2,1\n0,0,0\n-1,-2,-1", "[1 2 1\n0 0 0\n-1 -2 -1]"]
KERNELS += [repr(np.array(KERNEL)), "int k[3][3] = {1,2,1,0,0,0,-1,-2,-1};"]
TEXTS = [("taps", *case) for case in TAPS] + [("sos", SOS, text) for text in SECTIONS]
TEXTS += [("kernel", KERNEL, text) for text in KERNELS]


@pytest.mark.parametrize(("key", "expected", "text"), TEXTS, ids=range(len(TEXTS)))
def test_text_gives_its_numbers_however_it_is_saved(read, key, expected, text):
    found = read(text, key)
    assert found == expected
    assert key == "sos" or np.array(found).dtype == np.array(expected).dtype
    for encoding in "utf-8-sig", "utf-16", "utf-16-be", "utf-32":
        for end in "\r\n", "\r":
            assert read(text.replace("\n", end).encode(encoding), key) == expected
    assert read(text.replace("-", "\u2212").replace(" ", "\u00a0"), key) == expected
    assert read(f"\n{text}\n\n".replace("\n", "  \n"), key) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.linspace(0, 1, 2000)), "line 1: `...`"),
        ("[0.1 0.2 0.3 ...\n 0.3 0.2 0.1]", "line 1: `...`"),
        ("0.1\n...\n0.1", "line 2: `...`"),
        ("[0.1, 0.2,\n0.3", "line 1: .* cut short"),
        ("[0.1, 0.2]\n0.3\n", "line 2: .* outside"),
        ("h = [1 2 1] / 4", "arithmetic"),
        ("h = 0.25 * [1 2 1]", "line 1"),
        ("0.1\nNaN\n0.1", "line 2: .* not a finite"),
        ("inf\n0.1\n0.1", "line 1: .* not a finite"),
        ("0.1\n#DIV/0!\n0.1", "line 2: .* formula"),
        ("O.1\n0.2\n0.1", "line 1: .* not a number"),
        ("0.1x\n0.2\n0.1", "line 1: .* not a number"),
        ("tap\nabout -0.1\n0.2\n0.1", "line 2: .* a title or a value"),
        ("n,tap\n0,about 1\n1,2\n2,1", "line 2: .* not a number"),
        ("n,tap\n0,\n1,\n2,", "line 2: a value is missing"),
        ('0.1\n""\n0.1', "line 2: a value is missing"),
        ("taps 1 2 3\n2 1", "line 1: .* words and values"),
        ("0.1\n(0.2+1j)", "line 2: .* complex"),
        ("a,b\n5,2\n3,4", "2 columns .* column ="),
        ("0,0.1\n1,0.2\n3,0.1", "2 columns"),
        ("n;h\n0;0,1\n1;\n2;0,1", "line 3: a value is missing"),
        ("1,5\n7,25\n1,5", "line 1: .* decimal ="),
        ("438\n3,465\n438", "line 2: .* 3.465 or 3465"),
        ("438\n3.465\n438", "line 2: .* 3.465 or 3465"),
        ("0,05,0,9,0,05", "both decimal marks and separators"),
        ("h0=1\nh1=2\nh3=1", "line 3: h3 follows h1"),
        ("radix=10;\ncoefdata=1,\n2,\n1,", "line 4: .* cut short"),
        ("radix=10;\ncoefdata=1;2;1;", "line 2: a semicolon"),
        ("radix=16;\ncoefdata=0.5,0.5;", "line 2: .* decimal fraction"),
        ("radix=16;\ncoefdata=3fff4,00159,3fff4;", "line 2: .* State the width"),
        ("coefdata=10,11;", "no radix"),
        ("% Filter Length : 3\nNumerator:\n0.1\n0.2", "line 1: promises 3"),
        ("Numerator:\n1\n1\nDenominator:\n1\n-0.5", "recursive"),
        ("restype,fir\nntaps,3\ntaps,0.1,0.2", "promises 3"),
        ("#define N 4\nint h[N] = {1, 2, 1};", "line 2: .* declared with 4"),
        ("int h[] = {1,\n#ifdef X\n2,\n#endif\n1};", "line 2: .* not a number"),
        ("int h[] = {Q15(0.1), Q15(0.1)};", "Q15"),
        ("int h[] = {1, 2};\nint g[] = {3, 4};", "several arrays"),
        ("0\n0\n", "every tap is zero"),
        ("# nothing\n", "no numbers"),
        (f"{2**63}\n1", "limit of 64 bits"),
        pytest.param("1\n" * 300_000, "more than 262,144", id="many"),
        pytest.param(" " * (17 << 20), "16 MB", id="large"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_long_column(read):
    taps = np.random.default_rng(0).normal(size=2000).tolist()
    assert read(lines(taps)) == taps and read(lines(WORDS * 200)) == WORDS * 200
    with pytest.raises(ValueError, match="line 2001"):
        read(lines([*taps, "1e999"]))


def test_hints_settle_what_a_file_leaves_open(read):
    table = "left,right\n5,2\n3,4\n7,"
    assert read(table, column="Right") == read(table, column=2) == [2, 4]
    assert read("1,5\n7,25", decimal=",") == [1.5, 7.25]
    assert read("438\n3.465", decimal=",") == read("438\n3,465", decimal=".") == [438, 3465]
    assert read("int h[] = {1, 2};\nint g[] = {3, 4};", variable="g") == [3, 4]
    assert read("radix=16;\ncoefdata=3fff4,00159;", bits=18) == [-12, 345]


def test_binary_files(read):
    assert read(saved(np.save, np.array(WORDS, ">i2"))) == WORDS
    assert read(saved(np.save, np.asfortranarray(KERNEL)), "kernel") == KERNEL
    assert read(saved(np.savez_compressed, h=REALS, fs=8000, title="a")) == REALS
    assert read(saved(savemat, {"Num": np.array(WORDS, float), "note": "text"})) == WORDS
    assert read(saved(savemat, {"h": REALS, "w": WORDS}), variable="h") == REALS
    sections = {"SOS": [[1, 2, 1, *SOS[0][3:]], SOS[1]], "G": [[0.25], [1], [1]]}
    assert read(saved(savemat, sections), "sos") == SOS
    for data, message in [
        (saved(np.save, np.array([{}], object)), "pickled"),
        (saved(np.save, np.array(REALS))[:-3], "cut short"),
        (saved(savemat, {"h": REALS})[:-9], "cut short"),
        (saved(np.savez_compressed, h=np.zeros(1 << 20, np.int8)), "limit"),
        (saved(np.save, [1j, 2]), "complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(data)


def test_a_transfer_function_becomes_sections_with_its_delay(read):
    b, a = signal.butter(3, 0.2)
    b = [0.0, *b.tolist()]
    sections = read(f"b = {b}\na = {a.tolist()}", "sos")
    impulse = signal.unit_impulse(40)
    assert np.allclose(signal.sosfilt(sections, impulse), signal.lfilter(b, a, impulse))


def test_any_table_that_a_spreadsheet_saves_is_read_exactly(read):
    rng = random.Random(0)
    for _ in range(400):
        count, whole = rng.randint(3, 30), rng.random() < 0.4
        taps = [
            rng.randint(-9999, 9999) if whole else rng.gauss(0, 10 ** -rng.randint(0, 6))
            for _ in range(count)
        ]
        separator, decimal = rng.choice([",.", ";,", ";.", "\t,", "\t.", " ."])
        quote = rng.choice(["", '"']) * (separator != " ")
        rows = [[repr(tap).replace(".", decimal)] for tap in taps]
        if indexed := rng.random() < 0.5:
            rows = [[str(k + count % 2), *row] for k, row in enumerate(rows)]
        header = [["n", "Größe"][not indexed :]] * rng.randint(0, 1)
        titles = [["Filter 2"], [""]] * rng.randint(0, 1) + header
        text = rng.choice(["\n", "\r\n"]).join(
            separator.join(quote + cell + quote for cell in row) for row in titles + rows
        )
        assert read(text.encode(rng.choice(["utf-8", "cp1252", "utf-16", "mac-roman"]))) == taps, (
            text
        )


def test_damaged_files_give_numbers_or_a_message(read):
    rng = random.Random(1)
    for key, _, text in TEXTS * 12:
        place = rng.randrange(len(text))
        damaged = (
            text[:place]
            + rng.choice(["", *',;.-[]{}()"\n=#%e0'])
            + text[place + rng.choice([0, 1, 999]) :]
        )
        try:
            assert np.isfinite(np.array(read(damaged, key), float)).all()
        except ValueError as error:
            assert "given" in str(error) or "zero" in str(error) or "limit" in str(error), damaged


@pytest.mark.parametrize("suffix", WRITERS)
def test_exports_are_read_back(read, suffix):
    assert read(WRITERS[suffix](Export(WORDS, 9), "core")) == WORDS
    assert read(WRITERS[suffix](Export(SOS, columns=("b0",)), "core"), "sos") == SOS


@pytest.mark.parametrize("suffix", WRITERS)
def test_an_exported_core_is_built_again(cli, tmp_path, suffix):
    first = tapsmith.build({"kind": "fir", "filter": {"coefficients": [0.01, 0.03, 0.01]}})
    first.save(tmp_path / "first")
    assert cli("export", "first", f"taps{suffix}")[0] == 0
    second = tapsmith.build({"kind": "fir", "filter": {"coefficients": f"taps{suffix}"}})
    assert second.design.taps == first.design.taps


def test_each_stage_with_coefficients_is_exported():
    stages = [{"kind": "cic"}, {"taps": WORDS, "fraction_bits": 9}, {"stages": [{"sos": SOS}]}]
    found = exports_in({"stages": stages})
    assert list(found) == ["stage2", "stage3_stage1"] and found["stage2"] == Export(WORDS, 9)


def test_a_stated_binary_point_survives_design_json(cli, tmp_path):
    (tmp_path / "h.fcf").write_text(
        "% Coefficient Format: Hexadecimal\n% Numerator : s12,14 -> [-0.125 0.125)\nNumerator:\n"
        + lines(masked(12), "{:03x}")
    )
    (tmp_path / "h.toml").write_text('kind = "fir"\n[filter]\ncoefficients = "h.fcf"')
    code, printed = cli("build", "h.toml")
    assert code == 0 and "Read 7 taps from h.fcf (MATLAB .fcf)" in printed
    (tmp_path / "h.fcf").unlink()
    again = tapsmith.load("build/h").design.spec.design().taps
    assert (list(again.words), again.fraction_bits) == (WORDS, 14)


def matlab_header(numerators, denominators):
    def array(name, rows):
        body = ",\n".join("{" + ", ".join(map(str, row)) + "}" for row in rows)
        return f"const int16_T {name}[MWSPT_NSEC][3] = {{\n{body}\n}};\n"

    return "#define MWSPT_NSEC 3\n" + array("NUM", numerators) + array("DEN", denominators)


DENOMINATORS = [[4096, 0, 0], [4096, -2048, 1024], [4096, 0, 0]]


@pytest.mark.parametrize("one", [1024, 4096, 8192])
def test_a_fixed_point_matlab_header_has_two_binary_points(read, one):
    text = matlab_header([[one // 4, 0, 0], [one, 2 * one, one], [one, 0, 0]], DENOMINATORS)
    (row,) = np.array(read(text, "sos"))
    assert (row / row[3]).tolist() == SOS[0]


def test_a_fixed_point_matlab_header_that_hides_its_binary_points_is_refused(read):
    text = matlab_header([[700, 0, 0], [300, 600, 300], [900, 0, 0]], DENOMINATORS)
    with pytest.raises(ValueError, match="states no binary points"):
        read(text, "sos")
