import importlib
import importlib.util
import sys
from fractions import Fraction

import numpy as np
import pytest

import corrlib
from corrlib import exponents as renamed
from corrlib.beyond import whole_vector
from corrlib.channel import Hypotheses
from corrlib.checking import CheckError, Result, class_numbers, expect, run_checks, watch

pytestmark = pytest.mark.usefixtures("watching")


@pytest.mark.parametrize(
    "value", [2, 2.0, np.float32(2), np.int64(2), np.array(2.0), [2.0], (2,), Fraction(2), 2.00019]
)
def test_any_form_of_a_right_number_passes(value):
    expect(Result("x", value), 2)
    with pytest.raises(CheckError, match=r"x .*2.* 2\.001\..* A hint\.$"):
        expect(Result("x", value), 2.001, "A hint.")


@pytest.mark.parametrize(
    "value", [None, "1", True, 1j, [[1], [1, 1]], [1, None], [1, 1], [], np.nan, np.inf]
)
def test_a_wrong_kind_of_answer_fails(value):
    with pytest.raises(CheckError):
        expect(Result("x", value), 1)


FORMS = {
    "number": ({"ndim": 0}, [2, 2.0, np.float32(2), np.array(2.0)], [[2.0], np.ones(1), 2 + 0j]),
    "sequence": ({"ndim": 1}, [[], (1, 2.0), np.arange(2)], [2, np.ones((2, 1)), np.ones(2) + 0j]),
    "pair": ({"ndim": 2}, [([1, 2], np.ones(2)), np.ones((2, 2))], [([1, 2], [1]), np.ones(4)]),
    "floats": ({"ndim": 1, "dtype": float}, [np.ones(2), np.arange(2)], [[1.0], np.ones(2) + 0j]),
    "mask": ({"ndim": 1, "dtype": bool}, [np.ones(2, bool)], [[True], np.arange(2), np.ones(2)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_result_must_have_the_form_that_is_asked_for_and_only_then(form):
    options, right, wrong = FORMS[form]
    for value in right:
        assert watch(lambda x=value: x, **options)().value is value
    for value in wrong:
        assert watch(lambda x=value: x)().value is value, "earlier releases ask for no form"
        with pytest.raises(CheckError):
            watch(lambda x=value: x, defer=True, **options)()


def test_with_a_form_a_function_may_not_change_its_arguments():
    assert watch(lambda x: np.sort(x)[0], ndim=0)(np.array([2, 1])).value == 1
    with pytest.raises(CheckError):
        watch(lambda x: x.sort() or x[0], ndim=0)(np.array([2, 1]))


@pytest.mark.parametrize("size", [40, 300])
@pytest.mark.parametrize("missing", [0, 1])
def test_the_first_difference_is_shown_however_late_it_comes(size, missing):
    got = np.zeros(size - missing)
    got[37:] = 7.25
    with pytest.raises(CheckError, match=r" 37: 7\.25 .* 0\. A hint\.$"):
        expect(Result("x", got), np.zeros(size), "A hint.")


def test_a_failing_call_is_shown_as_it_would_be_typed():
    arguments = np.array([1.0, -7.0]), np.array([0.25 + 2j, -0.5j]), np.ones(64, bool), 3, 0.5

    def pack(*arguments):
        return arguments

    for old, new in zip(arguments, eval(watch(pack)(*arguments).expression), strict=True):
        np.testing.assert_array_equal(new, old, strict=True)


def test_numbers_and_arrays_may_be_mixed():
    expect(Result("x", (np.float32(0.1), np.array([2.0]))), [0.1, 2])
    with pytest.raises(CheckError):
        expect(Result("x", (np.float32(0.1), np.array([2.0]))), [2, 0.1])


def test_only_infinity_matches_infinity():
    expect(Result("x", np.inf), np.inf)
    for value in (1e308, -np.inf):
        with pytest.raises(CheckError):
            expect(Result("x", value), np.inf)


def test_an_exception_is_reported_with_its_call():
    def inverse(x):
        return 1 / x

    before = sys.getprofile()
    with pytest.raises(CheckError, match=r"inverse\(0\) raised ZeroDivisionError"):
        watch(inverse)(0)
    assert sys.getprofile() is before


def test_corrlib_is_found_under_an_alias_unless_it_is_allowed():
    def answer():
        return renamed(corrlib.Detector([1], 1), [5], corrlib.Channel(corrlib.Gaussian(3))).md

    with pytest.raises(CheckError, match="`exponents`"):
        watch(answer)()
    assert watch(answer, may_use=["exponents"])().value == pytest.approx(2)


@pytest.mark.parametrize("module", ["corrlib", corrlib.optimal_correlator.__module__])
@pytest.mark.parametrize(
    "interference", [corrlib.Binary(1), corrlib.Echoes(corrlib.Binary(1), [1], [0.5])]
)
def test_a_designer_is_found_by_any_path_and_on_any_channel(module, interference):
    def answer():
        designer = importlib.import_module(module).optimal_correlator
        return designer([3, 2, 1], corrlib.Channel(interference), theta=1).weights

    with pytest.raises(CheckError, match="`optimal_correlator`"):
        watch(answer)()


def test_the_solver_behind_a_designer_is_found_too():
    hypotheses = Hypotheses(corrlib.Channel(corrlib.Binary(1)), corrlib.Signal([3, 2, 1]))
    with pytest.raises(CheckError, match="`best_weights`"):
        watch(lambda: whole_vector.best_weights(hypotheses, 1.0))()


def test_echoes_count_as_a_law_and_a_channel_is_free():
    echoes = corrlib.Echoes(corrlib.Binary(1), [1], [0.5])
    watch(lambda: echoes.on(np.ones(3)).cgf(np.ones(3)))()
    watch(lambda: (corrlib.Channel(echoes), corrlib.four_ask(1).power), laws=False)()
    with pytest.raises(CheckError, match="`on`"):
        watch(lambda: echoes.on(np.ones(3)), laws=False)()


def test_an_answer_cannot_spoil_the_arrays_of_the_check():
    w = np.ones(2)
    watch(lambda array: array.fill(7))(w)
    assert w.tolist() == [1, 1]


def test_checks_run_at_once_and_ignore_warnings(capsys):
    run_checks(lambda: expect(Result("x", np.log(0.0)), -np.inf))
    assert capsys.readouterr() == ("These checks pass.\n", "")


def test_a_deferred_error_gets_the_hint_of_its_case():
    result = watch(lambda x: 1 / x, defer=True)(0)
    with pytest.raises(CheckError, match=r"raised ZeroDivisionError.*\. Mind x = 0\."):
        expect(result, 1, "Mind x = 0.")
    with pytest.raises(CheckError, match="raised ZeroDivisionError"):
        result.numbers()


@pytest.mark.parametrize(
    ("got", "rounded"), [([3.14, 270], True), ([3.14, 271.9], False), ([3, 300], False)]
)
def test_rounding_is_told_from_a_mistake(got, rounded):
    with pytest.raises(CheckError) as caught:
        expect(Result("x", got), [np.pi, 100 * np.e], "A hint.")
    assert ("rounded too far" in str(caught.value)) == rounded
    assert str(caught.value).endswith("A hint."), "the likelier cause comes first"


def test_a_failure_names_the_earlier_steps_that_may_be_its_cause():
    # A copy of the module, as a new kernel has it, remembers no other test's steps.
    spec = importlib.util.find_spec("corrlib.checking")
    fresh = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(fresh)
    names = {"__name__": "__main__"}
    exec("def one(): return 1\ndef two(): return one() + one()\ndef three(): return 3", names)

    def shown(name, wanted):
        def check():
            fresh.expect(fresh.watch(names[name])() if name else fresh.Result("x", 0), wanted)

        try:
            fresh.run_checks(check)
        except fresh.CheckError as error:
            return " ".join(error._render_traceback_()[1:])

    assert shown("one", 1) is None
    while_one_passed = shown("two", 9)
    assert "`one`" in while_one_passed
    assert shown("two", 2) is None
    assert shown("", 9).endswith("`one`, `two`.")
    assert shown("one", 9) == shown("three", 9) == ""
    assert "`one`" in shown("two", 9) != while_one_passed


def test_class_numbers_never_change():
    # Notebooks that have been handed out depend on this value.
    assert class_numbers(0, z0=(4, 7)).z0 == 5.57
    draws = [class_numbers(seed, z0=(4, 7)).z0 for seed in range(50)]
    assert 4 <= min(draws) < 4.5
    assert 6.5 < max(draws) <= 7
