"""A message keeps its advice as data, wherever it goes."""

import copy
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import xmo
from xmo.cli.messages import for_shell
from xmo.errors import (
    Advice,
    Keyword,
    Message,
    XmoError,
    XmoWarning,
    check_choice,
    get_message,
    ignoring,
    phrase,
    warn,
)

AUDIT = Advice("ds.mo.audit()", "xmo audit")


def refusal():
    return XmoError(
        "{!r} is filled. Pass {gap_filled=}, or see {}.", "{a}", AUDIT, gap_filled=True, missing=["a"]
    )


@pytest.mark.parametrize("carry", [lambda error: pickle.loads(pickle.dumps(error)), copy.deepcopy, XmoError])
def test_an_error_is_worded_for_python_and_for_the_shell_after_any_journey(carry):
    error = carry(XmoError("{}: {}", "US-{x}", carry(refusal())))
    assert str(error) == "US-{x}: '{a}' is filled. Pass gap_filled=True, or see ds.mo.audit()."
    assert for_shell(error) == "US-{x}: '{a}' is filled. Pass --gap-filled, or see xmo audit."
    assert error.missing == ("a",)


def test_text_without_values_is_no_template_and_misses_nothing():
    error = XmoError("There is no column {a}.")
    assert (str(error), error.missing) == ("There is no column {a}.", ())


def test_a_warning_keeps_its_parts():
    with pytest.warns(XmoWarning, match="Pass stamp='end'") as caught:
        warn("Pass {stamp=}.", stamp="end")
    assert for_shell(caught[0].message) == "Pass --stamp end."


def test_lines_keep_their_parts_when_joined_and_split():
    text = "See " + Message("\n").join([AUDIT, phrase("{:.1f} in {keep=}", 2)]) + "."
    assert text.splitlines() == ["See ds.mo.audit()", "2.0 in keep=."]
    assert [for_shell(line) for line in text.splitlines()] == ["See xmo audit", "2.0 in --keep."]


@pytest.mark.parametrize(
    ("keyword", "python", "shell"),
    [
        (
            Keyword("time", {"year": 2020, "doy": "D"}),
            "time={'year': 2020, 'doy': 'D'}",
            "--time year=2020,doy=D",
        ),
        (Keyword("time_format", "%d/%m %H"), "time_format='%d/%m %H'", "--time-format '%d/%m %H'"),
        (Keyword("exclude_sectors", [(350, 20)]), "exclude_sectors=[(350, 20)]", "--exclude-sectors 350-20"),
        (Keyword("canopy_height", ...), "canopy_height=...", "--canopy-height ..."),
        (Keyword("where"), "where=", "where="),
    ],
)
def test_a_keyword_is_spelled_as_its_option(keyword, python, shell):
    assert (Message(keyword), for_shell(keyword)) == (python, shell)


def test_a_choice_is_refused_in_the_words_of_the_option():
    with pytest.raises(XmoError, match="Unknown stamp='ends'") as caught:
        check_choice("stamp", "ends", ["start", "end"])
    assert for_shell(caught.value).startswith("Unknown --stamp ends. Did you mean 'end'?")


def test_notes_are_plain_text_in_the_attributes_and_keep_their_parts_until_edited():
    table = pd.DataFrame({"WS (m/s)": [2.0, 3.0]}, pd.date_range("2024-06-01", periods=2, freq="h"))
    ds = xmo.open_tower(table, measurement_height="2 m")
    assert type(ds.attrs["xmo_notes"]) is str
    assert "pass --stamp end" in for_shell(get_message(ds, "xmo_notes"))
    assert get_message(ds.assign_attrs(xmo_notes="Mine."), "xmo_notes") == "Mine."


def test_ignoring_a_warning_touches_no_other_thread_and_leaves_no_filter():
    """The threads leave in the order in which they came, in which `catch_warnings` leaves the first one's filter."""
    before, entered, go_on = list(warnings.filters), threading.Event(), threading.Event()

    def task():
        with ignoring(XmoWarning):
            warn("Unheard.")
            entered.set()
            go_on.wait(5)

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(task)
        entered.wait(5)
        with pytest.raises(XmoWarning):  # the suite turns warnings into errors
            warn("Heard.")
        with ignoring(XmoWarning, "Un"):
            go_on.set()
            future.result()
            warn("Unheard.")
    assert warnings.filters == before
