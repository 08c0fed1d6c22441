import numpy as np
import pandas as pd
import pytest
from pytest import approx

import marketsim
from marketsim import TightDaySettings, tight_day_curve
from tests.markets import cleared, refusal, unit


@pytest.mark.parametrize("name", ["winter-4am", "winter-4pm", "spring-4pm", "fall-2pm"])
def test_the_published_curves(shared, name):
    folder = shared / "reference/tight-day"
    published = pd.read_csv(folder / "published.csv").query("curve == @name")
    curve = tight_day_curve(folder / f"{name}.csv").curve
    assert list(curve) == [
        "additional_reserve",
        "days",
        "tight_share",
        "difference",
        "peak_lmp",
        "price",
    ]
    ours = curve.set_index("additional_reserve").price[published.additional_reserve]
    assert ours.tolist() == approx(published.price.tolist(), abs=0.01)
    assert curve.price.is_monotonic_decreasing


def history(start, days, step="5min", zone=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(start, end, freq=step, inclusive="left", tz=zone, name="time")
    frame = pd.DataFrame(
        {"load": 80_000.0, "reserves": 2000.0, "requirement": 1400.0, "lmp": 40.0}, times
    )
    frame.loc[frame.index.date == times[0].date(), "reserves"] = 1400  # so that one day is tight
    return frame


def set_run(frame, start, count, **values):
    first = frame.index.get_loc(pd.Timestamp(start, tz=frame.index.tz))
    for column, value in values.items():
        frame.iloc[first : first + count, frame.columns.get_loc(column)] = value


def tight_days(frame, **settings):
    return tight_day_curve(frame, TightDaySettings(**settings)).tables["days"].tight.tolist()


def test_the_original_test_at_its_thresholds():
    frame = history("2025-01-06", 6)
    set_run(frame, "2025-01-07 10:00", 36, reserves=1550)
    set_run(frame, "2025-01-08 10:00", 35, reserves=1550)
    set_run(frame, "2025-01-09 10:00", 36, reserves=1550.1)
    set_run(frame, "2025-01-10 06:55", 36, reserves=1000)  # one interval falls before the peak
    set_run(frame, "2025-01-11 20:00", 36, reserves=1000)
    assert tight_days(frame) == [True, True, False, False, False, True]
    assert tight_days(frame, within=151, tight_for="175min") == [True] * 6


def test_the_revised_test_at_its_thresholds():
    frame = history("2025-01-06", 5)
    frame["reserves"] = 1400.0
    # A pulse of n intervals differs from an hour earlier for n going up, and n coming down.
    set_run(frame, "2025-01-07 10:00", 6, load=82_501)
    set_run(frame, "2025-01-08 10:00", 7, load=82_501)
    set_run(frame, "2025-01-09 10:00", 7, load=82_500)
    set_run(frame, "2025-01-10 10:00", 7, load=82_501)
    set_run(frame, "2025-01-10 09:00", 180, reserves=2000)  # leaves 06:00 to 09:00
    assert tight_days(frame, test="revised") == [False, False, True, False, True]
    assert tight_days(frame, test="revised", morning_hours=0) == [False, False, True, False, False]
    counts = tight_day_curve(frame, TightDaySettings(bands=())).tables["counts"]
    both = ["tight_original", "share_original", "tight_revised", "share_revised"]
    assert counts[both].to_numpy().tolist() == [[4, 0.8, 2, 0.4]]  # the last is tight for 2h


@pytest.mark.parametrize("step", ["1min", "20min", "1h", "3h"])
def test_any_interval_length_works(step):
    frame = history("2025-01-06", 3, step)
    frame.loc["2025-01-08 09:00":"2025-01-08 11:59", "reserves"] = 1500
    assert tight_days(frame) == [True, False, True]


@pytest.mark.parametrize(("start", "hours"), [("2025-03-08", 23), ("2025-11-01", 25)])
def test_days_of_a_clock_change_are_whole(tmp_path, start, hours):
    frame = history(start, 3, zone="America/New_York")
    day = frame.index[300].strftime("%Y-%m-%d")
    assert len(frame.loc[day]) == 12 * hours
    set_run(frame, f"{day} 07:00", 36, reserves=1400)
    frame.tz_localize(None).to_csv(tmp_path / "local.csv")
    frame.tz_convert("UTC").to_csv(tmp_path / "utc.csv")
    for name in ("local.csv", "utc.csv"):
        curves = tight_day_curve(
            tmp_path / name, TightDaySettings(timezone="America/New_York", thin_below=0)
        )
        assert curves.tables["days"].tight.tolist() == [True, True, False]
        assert curves.warnings == ()
        assert curves.curve[curves.curve.hour == 2].days.max() == (2 if hours == 23 else 3)


def test_curves_by_season_hour_and_band():
    frame = history("2025-02-26", 5, "1h")
    frame.loc["2025-02-26", "lmp"] = 100
    frame.loc["2025-03-02", "load"] = 85_000
    curves = tight_day_curve(frame)
    counts = curves.tables["counts"].fillna(0)
    assert counts[["season", "load_from", "days", "tight_days"]].values.tolist() == [
        ["winter", 0, 3, 1],
        ["spring", 0, 1, 0],
        ["spring", 85_000, 1, 0],
    ]
    winter = curves.curve.query("season == 'winter' and hour == 4")
    assert winter.additional_reserve.tolist() == [0, 600]
    assert winter.price.tolist() == approx([(1 - 1 / 3) * 60, 0])
    assert "thin samples" in curves.warnings[0]


def test_incomplete_days_are_reported():
    frame = history("2025-01-06", 4).drop(pd.Timestamp("2025-01-07 03:00"))
    frame.loc["2025-01-08 12:00", "lmp"] = np.nan
    assert "2 incomplete days left out: 2025-01-07, 2025-01-08" in tight_day_curve(frame).warnings


def test_bad_history_and_settings_are_named():
    frame = history("2025-01-06", 2, "1h")
    assert "no tight days" in refusal(tight_day_curve, frame.assign(reserves=9000))
    assert "no column 'requirement'" in refusal(tight_day_curve, frame.drop(columns="requirement"))
    assert "no column 'peak_lmp'" in refusal(
        tight_day_curve, pd.DataFrame({"additional_reserve": [1], "tight": [True]})
    )
    assert "peak hours" in refusal(TightDaySettings, peak_hours=[24])
    assert "two seasons" in refusal(TightDaySettings, seasons={"a": [1], "b": [1]})


def test_a_table_gives_each_interval_its_curve(write, monkeypatch):
    table = write(
        "curves.csv",
        """\
        season,hour,load_from,load_to,additional_reserve,price
        winter,0,,100,60,11
        winter,0,100,,60,22
        winter,12,,,30,44
        winter,12,,,200,33
        summer,0,,,60,55
        """,
    )
    from marketsim.clearing import window

    built, build = [], window.build_model
    monkeypatch.setattr(window, "build_model", lambda data: built.append(1) or build(data))
    result = cleared(
        time={"start": "2025-02-27", "interval": "12h"},
        demand=[90, 60, 90, 110, 90, 130],
        resources={"A": unit(140, 20, 0)},
        reserves={
            "spin": {"requirement": 20, "shortage_cost": 500, "demand_curve": {"table": table}}
        },
    )
    assert result.reserve_prices.price.tolist() == [11, 33, 22, 44, 0, 500]
    assert "covers 2 of 6 intervals" in result.warnings[0]
    assert built == [1]


def test_the_shipped_curve_is_what_its_history_gives(tmp_path):
    data = marketsim.examples()["derived-curve"].parent / "data"
    tight_day_curve(data / "tight-days.csv").save(tmp_path)
    for name in ("curve.csv", "curve.yaml"):
        assert (tmp_path / name).read_text() == (data / "tight-day-curve" / name).read_text()


@pytest.mark.slow
def test_from_a_real_year_to_curves_and_back(shared, copperplate, tmp_path):
    copperplate.save(tmp_path / "year", "parquet")
    curves = tight_day_curve(tmp_path / "year")
    curves.save(tmp_path / "curves")

    base = copperplate.requirements
    in_peak = base.interval.dt.hour.between(7, 22) & (base.cleared - base.requirement <= 150)
    assert (
        curves.tables["counts"].tight_days.sum()
        == (in_peak.groupby(base.interval.dt.date).sum() >= 3).sum()
        > 0
    )

    files = [shared / "cases/rts-gmlc/copperplate.yaml", tmp_path / "curves/curve.yaml"]
    again = marketsim.clear(marketsim.Scenario.from_dict({"extends": files})).requirements
    assert (again.shadow_price > 0).sum() > (base.shadow_price > 0).sum()
    # Each summer hour's price lies on that hour's own curve.
    summer = curves.curve.query("season == 'summer'")
    for row in again[again.interval.dt.month == 7].itertuples():
        curve, beyond = summer[summer.hour == row.interval.hour], row.cleared - row.requirement
        if beyond > 1e-5:
            sides = [
                min(
                    curve.price[curve.additional_reserve > beyond + d].to_numpy().max(initial=0),
                    850,
                )
                for d in (1e-5, -1e-5)
            ]
            assert sides[0] - 1e-5 <= row.shadow_price <= sides[1] + 1e-5
