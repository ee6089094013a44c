"""Missing, estimated and replaced readings in NEM12 and Green Button. Every file is synthetic."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tests.readers.samples import load, refusal, warned

MIDNIGHT = 1_705_276_800


def stream(suffix, *days, nmi="NMI1", minutes=30):
    return "\n".join([f"200,{nmi},E1E2,1,{suffix},N1,S1,kWh,{minutes},", *days])


def day(number, kwh, quality="A", updated=""):
    return f"300,202401{number}{f',{kwh}' * 48},{quality},,,{updated},"


def nem12(*streams, end="900"):
    return "\n".join(["100,NEM12,202401200000,MDP,RETAILER", *streams, end])


def test_null_data_in_one_channel_is_a_gap_in_the_sum(write):
    general = stream("E1", day(15, 1), day(16, 0, "N"), day(17, 0, "N"), day(18, 1))
    path = write(nem12(general, stream("E2", *(day(n, 0.5) for n in range(15, 19)))))
    assert "gap of 2 days" in refusal(path)


def test_the_latest_version_of_a_day_is_used(write):
    path = write(nem12(stream("E1", day(15, 2, "A", "20240119000000"), day(15, 1, "E52", "20240116000000"))))
    series = load(path)
    assert series.kw.tolist() == [[4]] * 48
    assert "1 day again" in warned(series)
    assert "estimated" not in warned(series)


def test_what_a_nem12_file_lacks_is_told(write):
    assert "900 record" in warned(load(write(nem12(stream("E1", day(15, 1)), end=""))))
    path = write(nem12(stream("E1", day(15, 1)), stream("B1", day(15, 1), nmi="NMI2")))
    assert "left out 'NMI2'" in warned(load(path))
    assert "holds 48 values, but its 200 record says 96" in refusal(
        write(nem12(stream("E1", day(15, 1), minutes=15)))
    )


def test_nem12_honours_a_fixed_zone_and_an_nmi(write):
    path = write(nem12(stream("E1", day(15, 1)), stream("E1", day(15, 2), nmi="NMI2")))
    series = load(path, file_timezone="Etc/GMT-8", column="NMI2")
    assert (series.homes, series.start) == (("NMI2",), datetime(2024, 1, 14, 16, tzinfo=UTC))


def feed(*channels):
    """Each channel is the fields of its ReadingType, and its readings."""
    entries = (
        f'<entry><link rel="self" href="M/{n}"/><link rel="related" href="T/{n}"/><MeterReading/></entry>'
        f'<entry><link rel="self" href="T/{n}"/><ReadingType><uom>72</uom>{fields}</ReadingType></entry>'
        f'<entry><link rel="up" href="M/{n}/B"/><IntervalBlock><interval><start>{MIDNIGHT}</start></interval>'
        f"{''.join(own)}</IntervalBlock></entry>"
        for n, (fields, own) in enumerate(channels)
    )
    return f"<feed>\n{''.join(entries)}</feed>"


def readings(values, seconds=1800, first=0, quality=None):
    flag = f"<ReadingQuality><quality>{quality}</quality></ReadingQuality>" if quality else ""
    return [
        f"<IntervalReading>{flag}<timePeriod><duration>{seconds}</duration>"
        f"<start>{MIDNIGHT + first + n * seconds}</start></timePeriod><value>{wh}</value></IntervalReading>"
        for n, wh in enumerate(values)
    ]


@pytest.mark.parametrize(
    "channels",
    [
        [("", readings([1000], 3600)), ("", readings([500, 500], first=3600))],
        [("", readings([2000], 7200)), ("", readings([500] * 4))],
        [("<tou>1</tou>", readings([500, 500, 0, 0])), ("<tou>2</tou>", readings([0, 0, 500, 500]))],
        [("<tou>1</tou>", readings([500, 500, 0, 0])), ("", readings([500] * 4))],
        [
            (
                "<intervalLength>1800</intervalLength>",
                ["<IntervalReading><value>500</value></IntervalReading>"] * 4,
            )
        ],
    ],
    ids=["interval changes", "sums beside intervals", "tariffs", "tariff beside total", "no timePeriod"],
)
def test_each_watt_hour_of_a_feed_counts_once(write, channels):
    series = load(write(feed(*channels)))
    assert (series.start.timestamp(), series.kw.tolist()) == (MIDNIGHT, [[1]] * 4)


def test_quality_of_readings(write):
    own = readings([500], quality=8) + readings([9999], first=1800, quality=10) + readings([500], first=3600)
    series = load(write(feed(("", own))))
    assert (series.kw.tolist(), np.flatnonzero(series.filled).tolist()) == ([[1]] * 3, [1])
    assert "flags 1 reading as estimated" in warned(series)


def test_a_register_that_rolls_over(write):
    register = [(97_000 + 500 * n) % 100_000 for n in range(12)]
    path = write(feed(("<accumulationBehaviour>1</accumulationBehaviour>", readings(register))))
    assert "rolled over" in refusal(path)
    assert load(path, bad_readings="gap").kw == pytest.approx(np.ones((11, 1)))


def test_green_button_honours_column_and_readings(write):
    path = write(
        feed(("", readings([100, 600, 1100])), ("<flowDirection>4</flowDirection>", readings([50] * 3)))
    )
    assert load(path, column="net").kw.tolist() == [[0.1]] * 3
    assert load(path, readings="cumulative").kw == pytest.approx(np.ones((2, 1)))


@pytest.mark.parametrize(
    "option", [{"stamps": "end"}, {"home_column": "x"}, {"block": 2}, {"decimal": "comma"}]
)
def test_an_option_is_never_ignored(write, option):
    for text in (nem12(stream("E1", day(15, 1))), feed(("", readings([1, 2])))):
        assert f"leave out --{next(iter(option)).replace('_', '-')}" in refusal(write(text), **option)
