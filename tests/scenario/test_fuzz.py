"""Damaged files are read, or refused with a ScenarioError. Nothing else may happen."""

import io
import json
import os
import random
import re
import shutil
import zipfile

import pandas as pd
import pytest
import xlsxwriter

import marketsim
from marketsim.results.expectations import read_expectations
from tests.importers.samples import MATPOWER, PGLIB_UC
from tests.markets import EXAMPLES, scenario, unit
from tests.tables.test_tables import FLEET

ROUNDS = int(os.environ.get("MARKETSIM_FUZZ_ROUNDS", "400"))
PIECES = [
    *(
        b"",
        b" ",
        b"\n",
        b"\r",
        b"\t",
        b",",
        b";",
        b":",
        b"-",
        b".",
        b"/",
        b'"',
        b"'",
        b"[",
        b"]",
        b"{",
        b"}",
        b"[]",
        b"{}",
        b"%",
        b"#",
    ),
    *(
        b"null",
        b"nan",
        b"inf",
        b"-1",
        b"0",
        b"1e308",
        b"9" * 30,
        b"true",
        b"&a ",
        b"*a",
        b"<<: ",
        b"!!",
        b"\0",
        b"\xff\xfe",
        b"\xe9",
    ),
    *(
        b"24:00",
        b"25",
        b"2025-02-30",
        b"9999-01-01",
        b"+14:00",
        b"PM",
        b"EST",
        b"[1, 2]",
        b"{file: x}",
        b"{a: 1}",
        "²٣".encode(),
    ),
]


def damaged(data, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        words = [found.span() for found in re.finditer(rb"[\w.]+|[^\w\s]", data)] or [(0, 0)]
        lines = data.split(b"\n")
        start, end = rng.choice(words)
        match rng.randrange(8):
            case 0:
                data = data[:start]
            case 1:
                lines.insert(rng.randrange(len(lines)), rng.choice(lines))
                data = b"\n".join(lines)
            case 2:
                del lines[rng.randrange(len(lines))]
                data = b"\n".join(lines)
            case 3:
                data = data[:start] + data[slice(*rng.choice(words))] + data[end:]
            case _:
                data = data[:start] + rng.choice(PIECES) + data[rng.choice((start, end, end)) :]
    return data


def fuzz(samples, path, read, rounds=ROUNDS, damage=damaged):
    rng, refused = random.Random(0), 0
    for _ in range(rounds):
        path.write_bytes(damage(rng.choice(samples), rng))
        try:
            read(path)
        except marketsim.ScenarioError as error:
            refused += bool(str(error))
    assert 0 < refused < rounds


def test_scenario_files(tmp_path):
    marketsim.copy_examples(tmp_path)
    samples = [path.read_bytes() for path in EXAMPLES.values()]
    fuzz(
        samples,
        tmp_path / "s.yaml",
        lambda path: read_expectations(marketsim.load(path)),
        3 * ROUNDS,
    )


SERIES = [
    b"time,mw\n2025-11-02 00:00,1\n2025-11-02 01:00,2\n2025-11-02 01:00,3\n2025-11-02 02:00,4\n",
    b'Title\n\nDate;Hour Ending;Time Zone;MW\n13.01.2025;23;EST;"1.200,5"\n13.01.2025;24;EST;7\n',
    (
        b"utc,local,mw\n1/13/2025 5:00 AM,1/13/2025 12:00 AM,1\n"
        b"1/13/2025 6:00 AM,1/13/2025 1:00 AM,2\n"
    ),
    b"Year,Month,Day,Period,mw\n2025,3,9,1,5\n2025,3,9,24,5\n",
    b"time\tmw\n00:00\t1\n00:05\t2\n",
]


@pytest.mark.parametrize("time", [None, {"timezone": "America/New_York", "interval": "1h"}])
@pytest.mark.slow
def test_series(tmp_path, time):
    fuzz(
        SERIES,
        tmp_path / "t.csv",
        lambda path: scenario(
            demand={"file": path, "column": "mw"}, time=time, resources={"A": unit(1, 1)}
        ),
        2 * ROUNDS,
    )


def test_workbooks_and_parquet(tmp_path):
    book = io.BytesIO()
    with xlsxwriter.Workbook(book) as writer:
        writer.add_worksheet().write_column(0, 0, ["mw", 1, 2])
    parquet = pd.DataFrame({"time": pd.date_range("2025", periods=2), "mw": [1.0, 2.0]}).to_parquet(
        compression=None
    )

    def damage(data, rng):
        if data.startswith(b"PAR1") or rng.random() < 0.3:
            at = rng.randrange(len(data))
            return data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :]
        out = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if rng.random() < 0.3 else old.read(name)
                )
        return out.getvalue()

    fuzz(
        [book.getvalue(), parquet],
        tmp_path / "t",
        lambda path: scenario(demand={"file": path}, resources={"A": unit(1, 1)}),
        damage=damage,
    )


@pytest.mark.slow
def test_resource_and_curve_tables(tmp_path):
    fuzz([FLEET.encode()], tmp_path / "t.csv", lambda path: scenario(demand=1, resource_table=path))

    def with_curves(path):
        spin = {"requirement": 1, "shortage_cost": 5, "demand_curve": {"table": path}}
        scenario(
            demand=[1, 2],
            time={"start": "2025-01-01"},
            resources={"A": unit(1, 1, 0)},
            reserves={"spin": spin},
        )

    fuzz(
        [b"months,hour,load_from,additional_reserve,price\n12 1,0,,10,9\n12 1,0,,20,3\n"],
        tmp_path / "t.csv",
        with_curves,
    )


@pytest.mark.slow
def test_histories(tmp_path):
    hourly = "time,load,reserves,requirement,lmp\n" + "".join(
        f"2025-01-13 {h:02}:00,9,5,4,30\n" for h in range(0, 24, 3)
    )
    fuzz(
        [hourly.encode(), b"additional_reserve,tight,peak_lmp\n1,true,30\n2,false,30\n"],
        tmp_path / "t.csv",
        marketsim.tight_day_curve,
    )
    log = b"date,minutes,assigned_mw,response_mw,penalty\n2024-01-05,12,200,100,6000\n"
    fuzz([log], tmp_path / "t.csv", lambda path: marketsim.margin_adder(events=path))


def test_importers(tmp_path):
    fuzz(
        [MATPOWER.encode()],
        tmp_path / "c.m",
        lambda path: marketsim.import_matpower(path, tmp_path / "out"),
    )
    fuzz(
        [json.dumps(PGLIB_UC, indent=0).encode()],
        tmp_path / "c.json",
        lambda path: marketsim.import_pglib_uc(path, tmp_path / "out"),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gen", "bus", "reserves", "storage", "timeseries_pointers", "dc_branch"]
)
def test_the_rts_gmlc_importer(shared, tmp_path, name):
    shutil.copytree(
        shared / "data/rts-gmlc/RTS_Data", tmp_path / "rts", copy_function=shutil.copyfile
    )
    path = tmp_path / f"rts/SourceData/{name}.csv"
    fuzz(
        [path.read_bytes()],
        path,
        lambda _: marketsim.import_rts_gmlc(
            tmp_path / "rts", tmp_path / "out", end="2020-01-02", commitment=True
        ),
        ROUNDS // 25,
    )
