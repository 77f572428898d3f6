import json

import pytest

from ..commands import EXAMPLES, run


@pytest.mark.parametrize(
    "file", sorted([*EXAMPLES.glob("*.toml"), *EXAMPLES.glob("*.json")]), ids=lambda file: file.name
)
def test_every_example_solves(file):
    status, out, err = run("solve", file, "--tol", 1e-4, *(["--method", "tensor"] if file.stem == "fieldbus" else []))
    assert (status, err) == (0, "")
    assert "mean wait" in out


def test_json():
    status, out, _ = run("solve", EXAMPLES / "alternating.toml", "--json")
    assert status == 0
    assert json.loads(out)["mean_wait"] == pytest.approx([95.841, 2.248], abs=5e-4)


def test_falling_short_is_status_1():
    status, out, err = run("solve", EXAMPLES / "alternating.toml", "--method", "chain", "--time-limit", 1e-6)
    assert status == 1
    assert "NOT converged" in out
    assert err.startswith("warning: ")


@pytest.mark.parametrize(("rate", "cause"), [("-1", "model.toml: queues[0].rate"), ("5", "unstable"), ("0,9", "line")])
def test_bad_input_is_status_2(tmp_path, rate, cause):
    file = tmp_path / "model.toml"
    file.write_text((EXAMPLES / "alternating.toml").read_text().replace("rate = 0.9", f"rate = {rate}"))
    status, out, err = run("solve", file)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_slip_overwrites_no_model(tmp_path):
    files = [tmp_path / "a.json", tmp_path / "b.json"]
    for file in files:
        file.write_text(text := (EXAMPLES / "threshold.json").read_text())
    status, _, err = run("sweep", "--csv", *files)
    assert status == 2 and "not overwritten" in err
    assert files[0].read_text() == text


@pytest.mark.parametrize("arguments", [("tail", "-t", "inf", "--json"), ("sweep", "--vary", "load=0.1:0.9")])
def test_senseless_options_are_status_2(arguments):
    assert run(*arguments, EXAMPLES / "threshold.json")[:2] == (2, "")


def test_tails_of_saturated_queues_alone(tmp_path):
    queue = {"saturated": True, "service": 1, "discipline": "1-limited"}
    (tmp_path / "m.json").write_text(json.dumps({"queues": [queue], "routing": {"type": "cyclic", "switchover": 1}}))
    status, _, err = run("tail", tmp_path / "m.json")
    assert status == 2 and "every queue is saturated" in err
