import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bandclust.core.loci import Texts
from bandclust.io.text.tables import format_rows, parse_rows, unquoted


def test_doubles_read_back_exactly_here_and_in_python():
    random = np.random.default_rng(0)
    powers = np.r_[10.0 ** np.arange(-12, 17), 2.0 ** np.arange(-40, 55)]
    values = np.r_[
        random.normal(size=200_000) * 10.0 ** random.integers(-14, 18, 200_000),
        random.integers(0, 2**63, 20_000).view(np.float64),
        powers,
        np.nextafter(powers, 0),
        np.nextafter(powers, np.inf),
        0,
        5e-324,
    ]
    values = values[np.isfinite(values)]
    text = b"".join(format_rows([values], len(values), threads=2))
    assert list(map(float, text.split())) == values.tolist()
    assert np.array_equal(parse_rows(text, "f").cells[0], values)


def test_round_numbers_are_written_short():
    assert (
        b"".join(format_rows([np.array([0.1, -2.5, 100, 0, math.nan])], 5))
        == b"0.1\n-2.5\n100\n0\nNA\n"
    )


@settings(max_examples=500)
@given(st.from_regex(r"-?[0-9]{1,20}(\.[0-9]{0,30})?(e-?[0-9]{1,2})?", fullmatch=True))
def test_any_decimal_is_rounded_as_python_rounds_it(text):
    assert parse_rows(f"{text}\n".encode(), "f").cells[0][0] == float(text)


@given(
    st.lists(
        st.tuples(
            st.integers(-(10**18) + 1, 10**18 - 1),
            st.text(st.characters(exclude_characters="\t\n", exclude_categories=["Cs"])),
        ),
        min_size=1,
    )
)
def test_integers_and_text_round_trip(rows):
    numbers, names = zip(*rows, strict=True)
    parsed = parse_rows(
        b"".join(format_rows([np.array(numbers), Texts.of(names), "x"], len(rows))), "isg"
    )
    assert list(zip(parsed.cells[0].tolist(), unquoted(parsed.texts(1)), strict=True)) == rows


@pytest.mark.parametrize(
    "text",
    [b"1\t2", b"1\n", b"1\t2\t3\n", b"x\t2\n", b"1\t\n", b"1\t2.2.2\n", b"9" * 19 + b"\t2\n"],
)
def test_lines_that_do_not_fit_are_refused(text):
    assert parse_rows(text, "if") is None
