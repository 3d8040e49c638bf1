import json

import pytest

from tapsmith.cli.main import main


def mcm(capsys, line):
    with pytest.raises(SystemExit) as stop:
        main(["mcm", *line.split()])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("flags", ["", "--carry-save", "--max-depth 3", "--minimize cells"])
def test_steps_compute_the_constants(capsys, flags):
    code, out, _ = mcm(capsys, f"-90 0x1b,683 0 007 --json {flags}")
    result, built = json.loads(out), [1]
    for step in result["steps"]:
        assert all(operand["fundamental"] in built for operand in step["operands"])
        total = sum(o["sign"] * o["fundamental"] << o["shift"] for o in step["operands"])
        assert total == step["fundamental"] << step["right_shift"]
        built.append(step["fundamental"])
    assert code == 0
    assert result["fundamentals"] == built[1:]
    assert {45, 27, 683, 7} <= set(built)
    assert result["lower_bound"] <= result["adders"] < result["csd_adders"]


def test_text_states_the_count_and_each_adder(capsys):
    _, out, _ = mcm(capsys, "3 11 27")
    assert out.startswith("3 adders (the fewest possible; CSD takes 5), depth 2")
    assert len(out.splitlines()) == 4
    assert mcm(capsys, "3 11 27 --carry-save")[1].startswith("2 carry-save adders")


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("683 --max-depth 2", 1, "depth of 3"),
        ("0.75", 2, "not an integer"),
        ("3 --depth 2", 2, "not an option"),
        (str(2**70 + 1), 2, "71 bits"),
        ("11 --carry-save --minimize cells", 2, "Drop --minimize"),
    ],
)
def test_refusals_say_why(capsys, line, code, words):
    status, _, err = mcm(capsys, line)
    assert status == code
    assert words in err
