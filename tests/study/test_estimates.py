from random import Random

import pytest

from wdm_ryu_app.study.estimates import Estimate, excess_pct, mean_of, student_t


@pytest.mark.parametrize(
    ("freedom", "quantile"), [(1, 12.706), (2, 4.303), (9, 2.262), (99, 1.984), (999_999, 1.960)]
)
def test_student_t_agrees_with_the_tables(freedom, quantile):
    assert student_t(freedom) == pytest.approx(quantile, abs=1e-3)


def test_intervals_cover_the_truth_95_times_in_100():
    random, means, ratios = Random(0), 0, 0
    for _ in range(1000):
        baseline = [random.gauss(100, 15) for _ in range(6)]
        mean, margin = mean_of(baseline)
        means += abs(mean - 100) <= margin
        mean, margin = excess_pct([1.2 * b + random.gauss(0, 2) for b in baseline], baseline)
        ratios += abs(mean - 20) <= margin
    assert 930 <= means <= 970
    assert 930 <= ratios <= 970


def test_too_little_gives_no_figure():
    assert mean_of([3]) == (3, None)
    assert excess_pct([1, 2], [0, 0]) is None
    assert excess_pct([], []) is None


@pytest.mark.parametrize(
    ("mean", "margin", "text"),
    [(6641.2, 438.1, "6641 ± 438"), (0.7123, 0.0671, "0.712 ± 0.067"), (1234.5, None, "1234.5")],
)
def test_decimals_follow_the_margin(mean, margin, text):
    assert Estimate(mean, margin).text() == text
