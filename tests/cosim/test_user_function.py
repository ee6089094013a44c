"""A fault in a user's function is named with its step, its home and its cause."""

import pytest

from sofc_p2p import InputError, Study
from sofc_p2p.cosim.user_function import UserFunction


def test_an_error_names_the_step_the_home_and_the_users_line():
    def inverse(number):
        return 1 / number

    function = UserFunction("bidder", inverse, Study(start="2024-03-01T10:00").clock())
    assert function.call(3, "a", 4) == 0.25
    with pytest.raises(InputError) as caught:
        function.call(3, "a", 0)
    assert str(caught.value) == (
        "2024-03-01 11:30 (step 3): the bidder of 'a' raised ZeroDivisionError (division by zero) "
        f"in line {inverse.__code__.co_firstlineno + 1} of test_user_function.py; correct that function"
    )
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
