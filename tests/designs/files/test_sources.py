"""Taps in source code and in other tools' projects, and what must not be misread there."""

import json
import logging

import numpy as np
import pytest
from scipy import signal

import tapsmith
from tapsmith import BadInput
from tapsmith.designs.files.choosing import matrix_of, taps_of
from tapsmith.designs.files.contents import Clues, Hints
from tapsmith.designs.files.reading import read_data
from tapsmith.designs.files.sections import sections_of

WORDS = [-21, -70, 410, 1500, 410, -70, -22]
REALS = [-0.02, 0.27, 0.5, 0.27, -0.025]
COMMAS = ",".join(map(str, WORDS))


def read(text, suffix=".txt", choose=taps_of, **keys):
    clues = Clues(Hints(**keys), suffix, sample_rate=48000)
    return choose(read_data(text.encode(), clues), clues.hints)


def each(form, joint="\n", values=WORDS):
    """In `form`, v is a value, w its word of 12 bits, k its index, n that plus 1, and d Verilog."""
    return joint.join(
        form.format(v=v, w=int(v) % 4096, k=k, n=k + 1, d=f"{'-' * (v < 0)}12'sd{abs(v)}")
        for k, v in enumerate(values)
    )


def vhdl(body):
    return f"""library ieee; use ieee.numeric_std.all;
package p is --taps (all)
  constant BITS : natural := 12;
  type words is array (0 to 6) of signed(BITS - 1 downto 0);
  {body}
end package;"""


def xci(source, quote):
    keys = {"CoefficientSource": source, "CoefficientVector": COMMAS, "Coefficient_File": "lp.coe"}
    return "\n".join(quote.format(key, value) for key, value in keys.items())


XCO = "CSET {}={}"
XML = '<spirit:value spirit:referenceId="PARAM_VALUE.{}">{}</spirit:value>'
JSON = '"{}": [ {{ "value": "{}", "usage": "all" }} ],'
SOURCES = [
    (".vh", each("assign tap[{k:2}] = 12'h{w:03X};")),
    (".v", each("localparam signed [11:0] C{k} = {d};")),
    (".v", "module f #(parameter N = 7,\n" + each("parameter H_{k} = {v}", ",\n") + ") (input c);"),
    (".v", each("parameter signed [11:0] coeff{n} = 12'b{w:012b}; //sfix12_En11")),
    (".v", "initial begin\n" + each("h[{k}] = {v};") + "\nend\nalways @(posedge c) z[0] <= x;"),
    (".v", "case (a)\n" + each("3'b{k:03b}: q <= {d};") + "\ndefault: q <= 12'd0;\nendcase"),
    (".v", "case (a)\n" + each("3'd{k}: q = {d};") + "\ndefault: q = 12'hxxx;"),
    (".sv", "localparam logic signed [11:0] H [0:6] = '{" + each("{d}", ", ") + "};"),
    (".sv", "localparam int H [7] = '{" + each("{v}", ", ") + "};"),
    (".vhd", vhdl("constant H : words := (" + each("to_signed({v}, BITS)", ",\n") + ");")),
    (".vhd", vhdl("constant H : words := (" + each('{k} => x"{w:03X}"', ",\n") + ");")),
    (".vhd", vhdl("constant H : words(0 to 6) :=\n(" + each('b"{w:014_b}"', ", ") + ");")),
    (".vhd", vhdl("signal H : words := (" + each('12x"{w:X}"', ", ") + ");")),
    (".vhd", "constant H : rom := (" + each("std_logic_vector(to_signed({v},12))", ",") + ");"),
    (".vhd", vhdl(each("CONSTANT coeff{n} : signed(11 DOWNTO 0) := to_signed({v}, 12);"))),
    (".vhd", each('when "{k:03b}" => q <= "{w:012b}";') + "\nwhen others => q <= (others => '0');"),
    (".rs", f"/// Taps.\npub static H: &[i32] = &[\n{COMMAS},\n];"),
    (".rs", "const N: usize = 7;\nconst H: [i16; N] = [" + each("{v}_i16", ", ") + "];"),
    (".rs", f"fn main() {{\n let mut z = [0.0; N];\n let h: Vec<i32> = vec![{COMMAS}];\n}}"),
    (".py", f"taps: list[int] = [{COMMAS.replace('1500', '1_500')}]\ny = lfilter(taps, 1, x)"),
    (".v", each("assign c[{k}] = {d};") + "\nalways @* y <= {acc[9], {8{1'b0}}}; z = {2{s}};"),
    (".vh", each("`define C{k} {d}") + "\nlocalparam S0 = 2'd0, S1 = 2'd1, S2 = 2'd2;"),
    (".vhd", "with a select q <= " + each('x"{w:03X}" when "{k:03b}",') + 'x"000" when others;'),
    (".rs", f"const H: [i16; 7] = [{COMMAS}];\nfn f() {{ let mut z = [0i16; 7]; }}"),
    (".py", f"taps = [{COMMAS}]\ny = np.convolve(x, taps)[:-1]"),
    (".m", each("h({n}) = {v};")),
    (".c", f"q15_t h[] = {{{each('{v}', ',', WORDS[::-1])}}};\narm_fir_instance_q15 s;"),
    (".xco", xci("Vector", XCO).lower()),
    (".xci", xci("Vector", XML)),
    (".xci", xci("Vector", JSON)),
    (".tcl", f"cell xilinx.com:ip:fir_compiler f {{\n  COEFFICIENTVECTOR {{{COMMAS}}}\n}}"),
    (".ftr", "TX 3 GAIN 0 INT 2\nRX 3 GAIN -6 DEC 2\nBWTX 1300000\n" + each("{v},{v}")),
    (".mif", "WIDTH=12;DEPTH=8;CONTENT BEGIN\n" + each("{k}:{w:X};", values=[*WORDS, 0]) + "END;"),
]  # fmt: skip


@pytest.mark.parametrize(("suffix", "text"), SOURCES, ids=range(len(SOURCES)))
def test_taps(suffix, text):
    assert read(text, suffix) == read(text.replace("\n", "\r\n"), suffix) == WORDS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("side = [9 -188 967];\nh = [side 1642 fliplr(side)];", "line 2: the taps are computed"),
        ("h = [9 -188 967];\nh = [h h(end-1:-1:1)];", "computed"),
        ("s = [1 2 3];\nh = [s 0 -s];", "computed"),
        ("localparam b0 = 1, b1 = 2, b2 = 1, a1 = -3, a2 = 1;", "a has element 1, not 0"),
        ("h = [1 2 1];\nh = h / sum(h);", "computed"),
        ("half = [9, -188, 967]\ntaps = half + half[-2::-1]", "computed"),
        ("half = np.array([9, 96])\ntaps = np.r_[half, np.flip(half)]", "computed"),
        ("int g[] = {9, 96};\nvoid f(void) { for (;;) h[i] = h[N - 1 - i] = g[i]; }", "computed"),
        ("assign t[0] = 1;\nassign t[1] = 5;\nassign t[2] = 9;\nassign t[3] = t[1];", "computed"),
        ("t[0] = 1;\nt[1] = 5;\nt[3] = 1;", "line 3: t has element 3, not 2"),
        ("t[0] = 8'd20;\nt[1] = 8'd110;\nt[2] = 8'd140;\nt[3] = 8'd110;", "signed or unsigned"),
        ("constant H : rom := (0 => 1, 2 => 5, 1 => 1);", "do not count up"),
        ("const H: [i16; 4] = [1, 2, 1];", "declared with 4"),
        (each("{w}"), "signed or unsigned.* bits = 12"),
        *((xci("COE_File", quote), "default.* Name lp.coe") for quote in (XCO, XML, JSON)),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_bits_settle_the_sign_of_decimals():
    for text in each("{w}"), each("{k},{w}"), f"radix=10;coefdata={each('{w}', ',')};":
        assert read(text, bits=12, decimal=".") == WORDS
        assert read(text, bits=13, decimal=".") == [word % 4096 for word in WORDS]
    for taps in [1, 255, 1], [255, 255, 255], [3, 250, 250, 3], [200, 100, 200]:
        assert read(each("{v}", values=taps)) == taps


def test_the_default_of_a_case_is_the_address_that_is_left():
    assert read("0: q = 1;\n1: q = 5;\n2: q = 7;\ndefault: q = -12'sd2;") == [1, 5, 7, -2]
    with pytest.raises(BadInput, match="element 7, not 5"):
        read(each("{k}: q = {d};", values=WORDS[:5]) + "default: q = 3;")


def test_a_mif_keeps_the_zeros_that_mirror_its_first():
    words = each("{k} : {w:X};", values=[0, 5, 9, 5, 0, 0, 0, 0])
    assert read(f"WIDTH=12;DEPTH=8;CONTENT BEGIN\n{words}END;") == [0, 5, 9, 5, 0]


def test_a_coe_file_with_no_closing_semicolon_is_read_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING, "tapsmith"):
        assert read(f"radix=10;\ncoefdata={COMMAS}") == WORDS
    assert "no closing semicolon" in caplog.text


def test_an_ad9361_file_has_two_filters():
    text = "RX 3 GAIN -6 DEC 2\n" + each("{k},{v}").replace("0,", "9,", 1)
    assert read(text, column="RX") == WORDS
    with pytest.raises(BadInput, match='"TX", "RX"'):
        read(text)


def gain(text, hertz, **keys):
    sections = np.array(read(text, choose=sections_of, **keys), float)
    return signal.sosfreqz(sections / sections[:, 3:4], [float(hertz)], fs=48000)[1][0]


def test_equalizer_apo_has_three_names_for_a_channel_and_leaves_capture_out():
    text = "Channel: L\nPreamp: -20 dB\nChannel: l\nPreamp: -20 dB\nChannel: 1 2\nPreamp: -20 dB\n"
    text += "Stage: capture\nFilter: ON HP Fc 900 Hz\nStage: post-mix\nChannel: r\nPreamp: 40 dB"
    assert gain(text, 0, variable="L") == gain(text, 0, variable="1") == pytest.approx(0.001)
    assert gain(text, 0, variable="R") == pytest.approx(10)


CAMILLA = """devices: {samplerate: 48000}
filters:
  quiet: {type: Gain, parameters: {gain: -20, inverted: true}}
  pole: {type: DiffEq, parameters: {a: [1, -0.5], b: [0.5]}}
  bump: {type: Biquad, parameters: {type: Peaking, freq: 1000, gain: 20, q: 2}}
  taps: {type: Conv, parameters: {type: Values, values: [1, 2, 1]}}
  late: {type: Delay, parameters: {delay: 3}}
pipeline:
  - {type: Filter, channels: [0, 1], names: [quiet, NAMES]}
"""


def test_camilladsp_gives_all_the_filters_of_a_channel():
    pole = signal.freqz([0.5], [1, -0.5], [1000.0], fs=48000)[1][0]
    text = CAMILLA.replace("NAMES", "pole, bump")
    assert gain(text, 1000) == pytest.approx(-pole)
    assert gain(text, 1000, variable="bump") == pytest.approx(10)
    assert read(CAMILLA.replace("NAMES", "taps")) == pytest.approx([-0.1, -0.2, -0.1])
    text += "  - {type: Filter, channel: 1, names: [quiet]}\n"
    assert gain(text, 1000, variable="channel_1") == pytest.approx(0.1 * pole)
    for refused, message in (
        (text, "channel_0, channel_1"),
        (CAMILLA.replace("NAMES", "late"), "Delay"),
    ):
        with pytest.raises(BadInput, match=message):
            gain(refused, 0)


def test_sigmastudio_negates_the_feedback():
    values = {"B0": 0.25, "B1": 0.5, "B2": 0.25, "A1": 0.75, "A2": -0.375}
    params = "".join(
        f"Cell Name = Lp 1\nParameter Name = EQ1940Single1{name[::-1]}{stage}\n"
        f"Parameter Address = 4\nParameter Value = {value}\nParameter Data :\n0x00 , 0x20 ,\n\n"
        for stage in (1, 2)
        for name, value in values.items()
    )
    header = "".join(
        f"#define MOD_L_ALG0_STAGE{stage}_{name}_VALUE SIGMASTUDIOTYPE_FIXPOINT_CONVERT({value})\n"
        for stage in (0, 1)
        for name, value in values.items()
    )
    for text in params, header:
        assert read(text, choose=sections_of) == [[0.25, 0.5, 0.25, 1, -0.75, 0.375]] * 2


def test_a_graphic_eq_line_is_a_curve(tmp_path):
    (file := tmp_path / "eq.txt").write_text("GraphicEQ: 20 -3.5; 4000 -1; 19871 -2.25\n")
    assert read(file.read_text(), choose=matrix_of) == [[20, -3.5], [4000, -1], [19871, -2.25]]
    keys = {"response": "curve", "curve": file, "tolerance_db": 1}
    spec = {"kind": "fir", "sample_rate": 48000, "coefficients": {"effort": "quick"}}
    assert tapsmith.build(spec | {"filter": keys}).meets_spec


def test_samples_may_be_unsigned_decimals(cli, tmp_path):
    (tmp_path / "f.toml").write_text(
        'kind = "fir"\n[filter]\ncoefficients = [1]\n[output]\nbits = "full"'
    )
    (tmp_path / "x.txt").write_text(each("{w}"))
    assert cli("run", "f.toml", "x.txt", "y.txt", "--bits", 12)[0] == 0
    assert json.loads(f"[{','.join((tmp_path / 'y.txt').read_text().split())}]") == WORDS
