"""Keys that people try get a true answer, wherever they put them."""

import json

import pytest

import mcpoll as mp

TRIED = [
    ("servers", "has one server"),
    ("Num-Servers", "has one server"),
    ("batch_size", "'batch'.* arrive together; service in bulk is not offered"),
    ("customer_routing", "customers do not move between queues"),
]
QUEUE = {"rate": 0.1, "service": 1, "discipline": "gated"}
TAKERS = "a matrix is for the routings markov, random, skip_empty, priority and longest_queue"


@pytest.mark.parametrize(("key", "answer"), TRIED)
@pytest.mark.parametrize("place", ["model", "queues", "routing", "discipline"])
def test_in_a_file(key, answer, place, tmp_path):
    queue, routing = QUEUE | {"discipline": {"type": "gated"}}, {"type": "cyclic", "switchover": 1}
    data = {"queues": [queue], "routing": routing}
    {"model": data, "queues": queue, "routing": routing, "discipline": queue["discipline"]}[place][key] = 2
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(mp.ModelError, match=f"{place}.*unknown key '{key}'; .*{answer}"):
        mp.load(tmp_path / "model.json")


@pytest.mark.parametrize(("key", "answer"), TRIED)
def test_as_an_argument(key, answer):
    model = mp.Model([QUEUE], mp.Cyclic(1))
    for part in (model, model.queues[0], model.routing):
        with pytest.raises(mp.ModelError, match=answer):
            type(part)(**part.to_dict(), **{key: 2})


def test_a_slip_still_gets_the_nearest_key():
    with pytest.raises(mp.ModelError, match="did you mean 'batch'"):
        mp.Queue(**QUEUE, bacth=2)


def test_a_matrix_of_switch_overs_is_told_which_routings_take_one(tmp_path):
    matrix, file = [[0, 1], [2, 0]], tmp_path / "model.toml"
    queues = 'queues = [{rate = 0.1, service = 1, discipline = "gated", count = 2}]'
    file.write_text(f'{queues}\nrouting = {{type = "cyclic", switchover = {matrix}}}')
    with pytest.raises(mp.ModelError, match=TAKERS):
        mp.load(file)
    with pytest.raises(mp.ModelError, match=TAKERS):
        mp.Model([QUEUE] * 2, mp.Cyclic(matrix))
    needs = {"markov": {"matrix": [[0, 1], [1, 0]]}, "random": {"probs": [0.5, 0.5]}}
    for name in ("markov", "random", "skip_empty", "priority", "longest_queue"):
        assert mp.Model([QUEUE] * 2, {"type": name, "switchover": matrix} | needs.get(name, {})).routing.type == name


@pytest.mark.parametrize(
    ("key", "name", "advice"),
    [
        ("discipline", "time_limited", "'timer'"),
        ("discipline", "Time-limted service", "'timer'"),
        ("discipline", "TDMA", "'fixed_time'"),
        ("discipline", "weighted round robin", "'limited'"),
        ("discipline", "FIFO", "always served first come"),
        ("discipline", "exaustive", "'exhaustive'"),
        ("service", "weibull", "'scipy'"),
        ("service", "Coxian", "'phase_type'"),
        ("arrivals", "poisson", "a rate in place of arrivals"),
        ("arrivals", "on/off", "'mmpp'"),
        ("routing", "LQF", "'longest_queue'"),
        ("routing", "elevator polling", "'table'"),
    ],
)
def test_the_fields_other_names_lead_to_ours(key, name, advice):
    with pytest.raises(mp.ModelError, match=f"unknown .*; .*{advice}"):
        mp.Model([QUEUE], name) if key == "routing" else mp.Queue(**QUEUE | {key: name})
