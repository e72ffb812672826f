import numpy as np
from numpy import nan
from numpy.testing import assert_array_equal

from hil.journal.ages import age_bits, ages_in, between_reports, reports


def test_ages_are_rounded_to_samples():
    bits = age_bits([299, 301, 1300, 9999], 600) | 8
    assert ages_in(np.array([bits]), "abcd") == {"a": [0], "b": [1], "c": [2], "d": [3]}


def test_a_report_goes_to_the_sample_nearest_to_its_time():
    """Reports at 0, 2.2 and 5.8 samples."""
    values, age = np.array([1.0, 1, 1, 2, 2, 2, 3]), np.array([0, 1, 2, 1, 2, 3, 0])
    assert_array_equal(reports(values, age), [1, nan, 2, nan, nan, nan, 3])
    assert_array_equal(between_reports(values, age), [1, 1.5, 2, 2.25, 2.5, 2.75, 3])


def test_no_line_crosses_an_outage_or_follows_the_last_report():
    values, age = np.array([1.0, 1, nan, 4, 4, 6, 6]), np.array([0, 1, 0, 0, 1, 0, 1])
    assert_array_equal(between_reports(values, age), [1, nan, nan, 4, 5, 6, nan])
