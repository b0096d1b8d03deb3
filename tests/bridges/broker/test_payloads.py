import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.bridges.options import mqtt_topic, topic_level
from evsed.system.payloads import BadMessage, parse_json, parse_number, parse_object, to_json


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e999", "1_0", "1,5", "0x10", "\u0661", "16 A", "9" * 99]
)
def test_only_a_plain_finite_number_is_a_number(text):
    with pytest.raises(BadMessage):
        parse_number(text)


def test_a_number_may_have_a_sign_an_exponent_and_space_around_it():
    assert [parse_number(text) for text in (" 16\n", "-1.5e3", "+.5")] == [16, -1500, 0.5]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('{"a": NaN}', "not finite"),
        ('{"a": -Infinity}', "not finite"),
        ('{"a": 1e999}', "not finite"),
        ('{"a": ' + "1" * 5000 + "}", "too long"),
        ("[" * 60000, "nested more than 16"),
        ('"\\' * 30000, "not JSON"),
        (" " * 70000, "longer than"),
        ("[]", "not a JSON object"),
    ],
    ids=range(8),
)
def test_json_that_is_not_finite_or_not_bounded_is_refused(text, problem):
    with pytest.raises(BadMessage, match=problem):
        parse_object(text)


@given(
    st.recursive(
        st.text('[]{}"\\é') | st.floats(allow_nan=False, allow_infinity=False) | st.just("[" * 20),
        lambda inner: st.lists(inner) | st.dictionaries(st.text('{"\\'), inner),
        max_leaves=8,
    )
)
def test_brackets_in_strings_do_not_count_as_nesting(value):
    assert parse_json(to_json(value)) == parse_json(json.dumps(value, indent=1)) == value


@pytest.mark.parametrize("given", ["", "a/b", "a+", "#", "a.b", "a*", ">", "$SYS", "a b", "a\0"])
def test_an_id_that_would_change_a_topics_meaning_is_refused(given):
    with pytest.raises(ValueError, match="usable in a topic"):
        topic_level(given)


@pytest.mark.parametrize("given", ["", "a//b", "a/+", "a/#", "$SYS/a", "a\x85"])
def test_a_base_topic_is_plain(given):
    with pytest.raises(ValueError, match="plain topic"):
        mqtt_topic(given)
