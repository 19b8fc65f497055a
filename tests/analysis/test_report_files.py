import logging

import numpy as np
import pytest

from amr import Domain
from framework.assimilation.report_files import read_report_file, usable_reports
from framework.assimilation.reports import Tally
from framework.assimilation.schedule import Schedule
from framework.assimilation.schema import Assimilation
from solvers.errors import InputError

DOMAIN = Domain((0, 0), (1000, 1000), (2, 2), (True, False))
HEADER = "time,x,z,variable,value,error\n"


def schedule(end=100, **keys):
    settings = Assimilation(background_error={"w": {"sigma": 1, "length": 1}}, twin={"truth": {}}, **keys)
    return Schedule(settings, end)


def screen(tmp_path, *texts):
    files = []
    for number, text in enumerate(texts):
        path = tmp_path / f"reports{number}.csv"
        path.write_text(text)
        files.append(read_report_file(path, 2))
    tally = Tally(logging.getLogger("test"))
    return usable_reports(files, DOMAIN, ["w", "theta", "pressure"], schedule(every=30), tally), dict(tally.rejected)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("30,1,2,w,,0.1", "missing"),
        ("30,NaN,2,w,1,0.1", "missing"),
        ("30,1,2,,1,0.1", "missing"),
        ("30,1,2,w,-9999,0.1", "fill_value"),
        ("30,1,2,w,1e20,0.1", "fill_value"),
        ("30,1,2,w,99999,0.1", "fill_value"),
        ("30,1,2,w,1,-999", "fill_value"),
        ("30,1,2,w,1,0", "non_positive_error"),
        ("30,1,2,u,1,0.1", "no_background_error"),
        ("30,1,1001,w,1,0.1", "outside_domain"),
        ("30,-9999,2,w,1,0.1", "outside_domain"),
        ("14,1,2,w,1,0.1", "no_analysis_near"),
        ("30,1000,0,w,1.50,0.1", "duplicate"),
    ],
)
def test_an_unusable_report_is_left_out_counted_and_named(tmp_path, caplog, row, reason):
    reports, rejected = screen(tmp_path, f"{HEADER}30,1000,0,w,1.5,0.1\n{row}\n")
    assert (reports.value.tolist(), rejected) == ([1.5], {reason: 1})
    assert "reports0.csv, line 3" in caplog.text


def test_good_reports_are_kept_once_across_files(tmp_path):
    text = f"{HEADER}30,1,2,pressure,99999,10\n60,1,2, Theta Perturbation ,0.3,0.1\n60,1,2,theta,300,0.1\n"
    reports, rejected = screen(tmp_path, text, HEADER, text)
    assert reports.variable.tolist() == ["pressure", "theta_perturbation", "theta"]
    assert rejected == {"duplicate": 3}


def test_coordinates_and_times_take_units_from_the_header(tmp_path):
    reports, _ = screen(tmp_path, "Variable,Time (min),X (km),Z (km),Value,Error\nw,1,0.5,0.25,1,0.1\n")
    assert (reports.time.tolist(), reports.points.tolist()) == ([60], [[500, 250]])


def test_values_and_errors_take_units_from_a_column(tmp_path):
    rows = "30,1,2,theta,27,1,degC\n30,1,2,theta_perturbation,2,1,degC\n30,1,2,pressure,990,1,hPa\n30,1,2,w,3,1,\n"
    reports, _ = screen(tmp_path, f"{HEADER.strip()},unit\n{rows}")
    assert reports.value == pytest.approx([300.15, 2, 99000, 3])
    assert reports.error == pytest.approx([1, 1, 100, 1])
    with pytest.raises(InputError, match="line 2, the value of w"):
        screen(tmp_path, "time,x,z,variable,value (K),error\n30,1,2,w,1,1\n")


def test_a_missing_column_is_named(tmp_path):
    with pytest.raises(InputError, match="error"):
        screen(tmp_path, "time,x,z,variable,value\n30,1,2,w,1\n")


@pytest.mark.parametrize(
    ("keys", "times", "analyses"),
    [
        ({"every": 30}, [14, 15, 44, 45, 105, 106], [-1, 0, 0, 1, 2, -1]),
        ({"times": [90, 0, 30, 30]}, [-1, 0, 16, 46, 76], [0, 0, 1, -1, 2]),
        ({"times": [60, 120]}, [89, 91, 120], [0, -1, -1]),
        ({"times": [0]}, [0, 1], [0, -1]),
        ({"every": 0.1, "window": 0}, [0.3, 0.31], [2, -1]),
        ({"every": 200}, [200], [-1]),
    ],
)
def test_a_report_goes_to_the_nearest_analysis_within_the_window(keys, times, analyses):
    assert schedule(**keys).analysis_for(np.array(times, dtype=float)).tolist() == analyses
