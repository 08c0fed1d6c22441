"""New Zealand's market, against the operator's own prices."""

import sys

import pandas as pd
import pytest

import marketsim
from tests.markets import refusal


def replay(file, out):
    """How far each node price and each reserve price is from the operator's."""
    nodes, islands = (
        pd.read_csv(file.with_name(f"{file.stem}-{part}.csv"), parse_dates=["interval"])
        for part in ("nodes", "islands")
    )
    hubs, reserves = [], []
    for path in sorted(marketsim.import_vspd(file, out / file.stem).scenario.glob("*.yaml")):
        case = marketsim.load(path)
        result = marketsim.clear(case)
        assert (marketsim.check(case, result).failures, result.warnings) == ((), ())
        assert result.settlement.owner.notna().all()
        hubs.append(result.hub_prices)
        reserves.append(result.reserve_prices)
    lmp = pd.concat(hubs).set_index(["interval", "hub"]).lmp
    price = pd.concat(reserves).set_index(["interval", "zone", "product"]).price
    return (
        pd.Series([abs(lmp[n.interval, n.node] - n.price) for n in nodes.itertuples()]),
        pd.Series(
            [
                abs(price[row["interval"], row["island"], held] - row[f"{held}_price"])
                for _, row in islands.iterrows()
                for held in ("FIR", "SIR")
            ]
        ),
    )


def test_an_interval_with_reserve_at_765_dollars(shared, tmp_path):
    nodes, reserves = replay(shared / "data/vspd/testbed/RTD_202502261155.gdx", tmp_path)
    assert ((nodes <= 0.01).mean() > 0.98, nodes.max() < 0.5, reserves.max() < 0.01) == (True,) * 3


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["live", "testbed"])
def test_every_interval(shared, tmp_path, folder):
    found = [
        replay(file, tmp_path) for file in sorted((shared / "data/vspd" / folder).glob("*.gdx"))
    ]
    nodes, reserves = map(pd.concat, zip(*found, strict=True))
    assert ((nodes <= 0.01).mean() > 0.99, nodes.max() < 0.5, reserves.max() < 0.01) == (True,) * 3


def test_files_of_another_kind_are_refused(tmp_path, write):
    import gamspy_base
    from gams import transfer

    container = transfer.Container(system_directory=gamspy_base.directory)
    transfer.Set(container, "i_tradePeriod", records=["TP1"])
    container.write(str(tmp_path / "old.gdx"))
    files = {
        tmp_path / "old.gdx": "lacks i_runMode",
        write("text.gdx", "node,price"): "not a GDX file",
        write("cut.gdx", (tmp_path / "old.gdx").read_bytes()[:70]): "cut short",
    }
    for file, fault in files.items():
        assert fault in refusal(marketsim.import_vspd, file, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_without_the_reader_the_message_says_what_to_install(shared, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gamspy_base", None)
    file = shared / "data/vspd/live/RTD_202211011300.gdx"
    assert 'pip install ".[vspd]"' in refusal(marketsim.import_vspd, file, tmp_path)


@pytest.mark.parametrize("name", ["testbed/RTD_202502261155", "shortage/RTD_202303062235"])
@pytest.mark.parametrize("lost", [1, 7, 30, 400, 20_000])
def test_a_file_that_is_cut_short_is_refused(shared, tmp_path, write, name, lost):
    """The first file is compressed, and the second is not."""
    data = (shared / f"data/vspd/{name}.gdx").read_bytes()[:-lost]
    for cut in (data, data + bytes(lost)):
        assert "cut short" in refusal(
            marketsim.import_vspd, write("cut.gdx", cut), tmp_path / "out"
        )


@pytest.mark.slow
def test_labels_ignore_case(shared, tmp_path):
    import gamspy_base
    from gams import transfer

    def imported(file, out):
        (path,) = marketsim.import_vspd(file, tmp_path / out).scenario.glob("*.yaml")
        return [line for line in path.read_text().splitlines() if not line.startswith("#")]

    file = shared / "data/vspd/testbed/RTD_202502261155.gdx"
    container = transfer.Container(str(file), system_directory=gamspy_base.directory)
    words = [label for label in container.getUELs() if label[0].islower()]
    words += ["NI", "SI", "FIR", "SIR", "PLRO", "TWRO", "ILRO", "DCCE", "DCECE", "MRCE"]
    container.renameUELs({word: word.swapcase() for word in words})
    container.write(str(tmp_path / file.name))
    assert imported(tmp_path / file.name, "swapped") == imported(file, "published")
