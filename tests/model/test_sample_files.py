"""Measured times from files, as people save them."""

import json

import pytest

import mcpoll as mp
from mcpoll.model.times import sample_files

from ..commands import EXAMPLES


@pytest.fixture
def read(tmp_path):
    def samples(text, encoding="utf-8", **keys):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return list(mp.Empirical(file=tmp_path / "t.csv", **keys).samples)

    return samples


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."])
@pytest.mark.parametrize("title", ["", "Durée, run 3; 2 May\r\n\r\n"])
def test_every_way_to_save_a_table(read, encoding, separator, mark, title):
    rows = ["id DURÉE note", "1 1.5 a", " ", "2 0.25 é", "", "3 3 c"]
    text = title + "\r\n".join(rows).replace(" ", separator).replace(".", mark)
    assert read(text, encoding, column="durée") == [1.5, 0.25, 3]


@pytest.mark.parametrize(
    ("text", "keys", "samples"),
    [
        ("1.5\n\n2e-1\r3", {}, [1.5, 0.2, 3]),
        ("1.5\n2\n", {"column": "seconds"}, [1.5, 2]),
        ("2024 log, all of it\nservice time\n1.5\n2\n", {}, [1.5, 2]),
        ("Run 3\n\nseconds\n1,5\n2,125\n", {}, [1.5, 2.125]),
        ("Time, s\n1,5\n2,25\n", {"column": "time, s"}, [1.5, 2.25]),
        ("1,5\n2\n", {}, [1.5, 2]),
        ("1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"column": 1}, [5, 25]),
        ("s\n1,234\n", {"decimal": ","}, [1.234]),
        ("s\n1,234\n", {"decimal": "."}, [1234]),
        ("a;s\n1;1.234,5\n2;2,5\n", {"column": "s"}, [1234.5, 2.5]),
        ('a,s\n"x, y","1,5"\n"two\nlines","2,25"\n', {"column": "s"}, [1.5, 2.25]),
        ("at,s\n2024-01-01 10:00:00,1.5\n2024-01-01 10:00:01,2\n", {"column": "s"}, [1.5, 2]),
        ("sep=;\nSamples;2\na;s\n1;1,5\n2;2\n", {"column": "s"}, [1.5, 2]),
        ("s;\n1,5;\n2;\n", {}, [1.5, 2]),
        ("0,05\n1,25\n", {"column": 0}, [0.05, 1.25]),
        ("1,5\n2,25\n", {"column": 0, "decimal": "."}, [1, 2]),
        ("ms\n1 234,5\n2 345,5\n", {"column": 0}, [1234.5, 2345.5]),
        ("ms\n1,234.5\n2,345.5\n", {"column": "ms", "decimal": "."}, [1234.5, 2345.5]),
        ("id,s,agent\n1,0.5,(X11; Linux)\n2,0.7,(X11; Linux)\n", {"column": "s"}, [0.5, 0.7]),
        (",0\n0,0.5\n1,0.7\n", {"column": 1}, [0.5, 0.7]),
        ("# a   s\n  1   1.5\n 10   2\n", {"column": "s"}, [1.5, 2]),
    ],
)
def test_other_layouts(read, text, keys, samples):
    assert read(text, **keys) == samples


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("s\n1,234\n2,500\n", None, "line 2: the comma in '1,234' may be"),
        ("1,5\n2,25\n", None, "two columns or a number"),
        ("a;s\n1;1,5\n2;2.5\n", "s", "line 2 has a comma .* line 3 a point"),
        ("a,s\n1,2\n", None, r"2 columns \('a', 's'\)"),
        ("1;2\n3;4\n", "s", "no header"),
        ("S,s\n1,2\n", "s", "both match"),
        ("a,seconds\n1,2\n", "second", "did you mean 'seconds'"),
        ("s\n1\n\n-2\n", None, "line 4: must not be negative"),
        ("a,s\n1,2\n2,\n", "s", "line 3: the cell is empty"),
        ("a,s\n1,2\n2\n", "s", "line 3: the cell is empty"),
        ("s\n1\ninf\n", None, "line 3: must be a finite"),
        ("s\n1\n1e999\n", None, "line 3: must be a finite"),
        ("s\n1\n1_0\n", None, "line 3"),
        ("s\nNaN\n1\n", None, "line 2"),
        ("s\nslow\n1\n", "s", "line 2"),
        ("s\nslow\n1\n", None, "line 2"),
        ("service time\nabout 2\n1\n", None, "line 2"),
        ("about 0.5\n1\n", None, "line 1"),
        ("1.2x\n1\n", None, "line 1"),
        ("1.2x\n1\n", "s", "line 1"),
        ("s\n1\ns\n2\n", "s", "line 3"),
        ("1\ns\n2\n", "s", "numbers above its header"),
        ("a,s\n1,2,5\n2,3,5\n", "s", "line 2 has 3 cells"),
        ("a s b\n1 2 3\n2 3\n4 5 6\n", "s", "line 3 has 2 cells"),
        ('s,note\n1,"a\n2,b\n3,c"\n4,d\n', "s", "line 2 opens a quote"),
        ("1,5\n2,25\n", 0, "one number or two columns"),
        ("Zeit, netto\n0,05\n1,25\n", 0, "one header or two"),
        ("id,s,tags\n1,0.5,a|3\n2,0.7,b|4\n", 1, "separated by ',' or by '.'"),
        ("s\n500 ms\n1.2 s\n", 0, "units are mixed"),
        ("s\n", None, "no samples"),
        ("", None, "no samples"),
    ],
)
def test_faults_name_their_cause(read, text, column, message):
    with pytest.raises(mp.ModelError, match=r"t\.csv: .*" + message):
        read(text, column=column)


TIMES = [0.52, 1.25, 2.75, 0.125, 3.5]
LOG = "id,s\n1,0.52\n2,1.25\n3,2.75\n4,0.125\n5,3.5\n"


def lines(pattern, header=""):
    return header + "".join(pattern.format(n=n, t=t, ms=round(1000 * t)) + "\n" for n, t in enumerate(TIMES, 1))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LOG + "#9,99.5\n", {"column": "s"}),
        (LOG.replace("3,", "# samples,5\n3,"), {"column": 1}),
        ('# a "quote; 12\n' * 150 + LOG + " # the end", {"column": "s"}),
        (lines("{t} # checked", "# run 7\n"), {}),
        (lines("#{n},{t}", "ticket,s\n"), {"column": "s"}),
        (lines("{n},{t}", "#,s\n"), {"column": "s"}),
        (lines("{t}", "0\n"), {"column": "0"}),
        (lines("{n},{t}", ",0\n"), {}),
        (lines('"{n}" {t}', '"x"\n'), {}),
        (lines("{n} {t}", "x\n"), {"column": "x"}),
        (lines('"r{n}"\t7\t{t}', '"size"\t"s"\n'), {"column": "s"}),
        (lines("{t} s"), {"column": 0}),
        (lines("{t},s", "time,unit\n"), {"column": 0}),
        (lines("2024-01-01 10:00:00,{t}"), {"column": 1}),
        ("0.52 s\n1250 ms\n2.75s\n125000 µs\n3.5\n", {"column": 0, "unit": "s"}),
        ("t;unit\n0,52;s\n1250;ms\n2,75;s\n125;ms\n3,5;s\n", {"column": "t", "unit": "s"}),
        (lines("{n},0 days 00:00:0{t:.6f}", ",0\n"), {"unit": "s"}),
        (lines("0 days 00:00:0{t:.6f}", "took\n"), {"column": "took", "unit": "s"}),
        (lines("{n},{ms} ms"), {"column": 1, "unit": "s"}),
        (lines('"{n}",{t}', '"x"\n'), {"column": "x"}),
        (lines("0 days 00:00:0{t:.6f}", "0\n"), {"unit": "s"}),
        (f"```csv\n{LOG}```\n", {"column": "s"}),
        (lines("00:0{t}"), {"unit": "s"}),
        (
            lines("A,1,{ms}ms\nB,1,failed\nA,2,9", "kind,line,t\n"),
            {"column": "t", "unit": "s", "where": {"kind": "A", "line": 1}},
        ),
        (lines("{n};{t}") + "6;9\n", {"column": 1, "where": {"0": [1, 2, 3, 4, 5]}}),
    ],
)
def test_comments_units_and_row_names(read, text, keys):
    assert read(text, **keys) == TIMES


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        ("01:01:30", 61.5),
        ("1 day, 0:00:30", 1440.5),
        ("1h30m", 90),
        ("2 min 30 s", 2.5),
        ("PT1M30S", 1.5),
        ("1,5 h", 90),
    ],
)
def test_a_duration_is_converted(read, cell, minutes):
    assert read(f"n;t\n1;{cell}\n", column="t", unit="min") == [minutes]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LOG + "Total,8.145\n", {"column": "s"}, "line 7 .* total"),
        (LOG + "p95,3.35\n", {"column": "s"}, "line 7 .* total"),
        (LOG + ",1.629\n", {"column": "s"}, "line 7 .* total"),
        (LOG.replace("3,", "Subtotal,1.77\n3,"), {"column": "s"}, "line 4 .* total"),
        (lines("A,{t}", "kind,s\n") + "Mean,1.6\n", {"column": "s"}, "line 7 .* total"),
        (lines("{t}") + "8.145\n", {}, "line 6 .* total"),
        (lines("{t}", "0\n"), {}, "header that pandas writes"),
        (lines("{n},{t}", "0,1\n"), {"column": 1}, "header that pandas writes"),
        ("0.52 s\n1250 ms\n", {"column": 0}, "units are mixed"),
        ("t,unit\n0.52,s\n1250,ms\n", {"column": "t"}, "units are mixed"),
        ("x\n1 520\n2 125\n3 750\n", {"column": "x"}, "a row name and a number"),
        ("id,t\n1,12 ms\n2,13 ms\n", {}, "has 2 columns"),
        ("t\n01:23\n", {"unit": "s"}, "minutes and seconds, or hours and minutes"),
        ("t\n-1 days +23:59:59\n", {"unit": "s"}, "must not be negative"),
        ("t\n1\n#N/A\n", {}, "line 3: must be a finite"),
        ("room,t\nhall,1\n#sales,2\n", {"column": "t"}, "may start a comment or be a name"),
        ("kind,t\nbolt,1\n", {"column": "t", "where": {"kind": "bolts"}}, "no row has 'bolts'.* did you mean 'bolt'"),
        ("kind,t\nbolt,1\n", {"column": "t", "where": {"kid": "bolt"}}, "did you mean 'kind'"),
        (LOG, {"column": "s", "where": "id"}, "where: must be a table"),
        (LOG, {"column": "s", "unit": "weeks"}, "unit: must be one of"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, keys, message):
    with pytest.raises(mp.ModelError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys", "message", "samples"),
    [
        ("00:01:23\n", {}, "read in seconds", [83]),
        ("Run 3\nZeit, s\n0,05\n1,25\n", {"column": 0}, "read as one header", [0.05, 1.25]),
        ("Run 3\n1 0.5\n2 0.7\n", {"column": 1}, "may be a title", [3, 0.5, 0.7]),
        ("0.52 Sek\n1250 ms\n", {"column": 0}, "not all known units", [0.52, 1250]),
        ("0\n520\n", {}, "read as a sample", [0, 520]),
        ("took_ms\n520\n", {"unit": "s"}, "names another unit", [520]),
    ],
)
def test_a_doubtful_reading_is_said_aloud(read, text, keys, message, samples):
    with pytest.warns(UserWarning, match=message):
        assert read(text, **keys) == samples


@pytest.mark.parametrize("title", ["Run 3", "2024 log", "2024-05-01", "12:30", "10 min", "Interval,5 s"])
@pytest.mark.parametrize(
    ("text", "column"),
    [
        (lines("{t}", "Run 3\n").replace(".", ","), 0),
        (lines("{t}", "Run 3\n"), "Run 3"),
        (lines("{n},{t}", "id,Run 3\n"), 1),
        (lines("#{n},{t}", "ticket,Run 3\n"), "Run 3"),
        (lines("#{n};{t}", "ticket;5 min\n"), "5 min"),
    ],
)
def test_a_title_or_a_header_may_hold_a_number(read, title, text, column):
    assert read(f"{title}\n\n{text}", column=column) == TIMES


@pytest.mark.parametrize(
    ("text", "keys", "samples"),
    [
        ("#1\n1\n2\n", {"column": "#1"}, [1, 2]),
        ("Export 2024-05-01 10:00:00\n1;0,52\n", {"column": 1}, [0.52]),
        ("2024-05-01\n# id,s\n1,0.5\n2,0.7\n", {"column": 1}, [0.5, 0.7]),
        ("3 May 2024\n# seconds\n0.5\n0.7\n", {}, [0.5, 0.7]),
        ("52 S\n275 L\n35 M\n", {"column": 0}, [52, 275, 35]),
        ("run,t\nRun 1,52\nRun 2,125\n", {"column": 1}, [52, 125]),
        ("a,500 ms\nb,1.25\n", {"column": 1, "unit": "s"}, [0.5, 1.25]),
        ("500 ms\n750 ms\n1.25\n", {"unit": "s"}, [0.5, 0.75, 1.25]),
        ("a,1\nb,2\n#a,3\n#b,4\n#a,5\n", {"column": 1}, [1, 2]),
    ],
)
def test_no_sample_is_lost_or_gained_at_the_top(read, text, keys, samples):
    assert read(text, **keys) == samples


@pytest.mark.parametrize("label", ["// 9", "//9", "% samples", "Total service time", "Total", "p95", "Std dev", "N"])
def test_a_note_among_the_samples_is_pointed_out(read, label):
    with pytest.warns(UserWarning, match="line 3 .* may be a summary or a note"):
        read(f"job,s\nweld,1\n{label},9\ndrill,2\nweld,3\n", column="s")


@pytest.mark.parametrize("labels", ["p94 p95 p96", "M N O", "Totals Totals x", "a //host/share b"])
def test_a_label_like_the_others_is_no_note(read, labels):
    assert read("job,s\n" + "".join(f"{label},2\n" for label in labels.split()), column="s") == [2, 2, 2]


def test_reading_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(sample_files, "MOST_SAMPLES", 10)
    assert len(read("s\n" + "1\n" * 10)) == 10
    with pytest.raises(mp.ModelError, match="the limit"):
        read("s\n" + "1\n" * 11)
    with pytest.raises(mp.ModelError, match="the limit"):  # the broken end is never reached
        read("\xff\xfe" + "1\0\n\0" * 20_000 + "\0\xd8", "latin-1")


def test_a_path_starts_at_the_model_file_and_a_stored_model_needs_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = mp.load(EXAMPLES / "service_log.toml")
    assert len(model.queues[0].service.samples) == 400
    (tmp_path / "stored.json").write_text(json.dumps(model.to_dict()))
    assert mp.load("stored.json") == model
    with pytest.raises(mp.ModelError, match="cannot be read"):
        mp.Empirical(file="service_log.csv")
