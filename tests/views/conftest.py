import pytest
from matplotlib.figure import Figure

import famsched
from tests.browser import browser, page  # noqa: F401
from tests.commands import SEVEN_JOBS


@pytest.fixture
def ax():
    return Figure((11, 5), layout="constrained").add_subplot()


@pytest.fixture(scope="session")
def seven():
    return famsched.build_policy(famsched.read(SEVEN_JOBS), exact=True)


@pytest.fixture(scope="session")
def hostile():
    """A problem whose every name would do something, were it not kept as text."""
    names = [
        "$x^$",
        "<script>alert(1)</script>",
        "_hidden",
        "a\x1b[31m\nb\uffff",
        r"a\$b$",
        '"><img src=x>',
        "{{ 7*7 }}",
    ]
    jobs = [
        {"name": name, "family": names[place % 3], "duration": 2, "due": 3 * place, "extra": {"<b>": name}}
        for place, name in enumerate(names)
    ]
    setups = [{"from": "*", "to": "*", "time": 1}]
    return famsched.Problem(name="$x^$ </title><script>alert(2)</script>", jobs=jobs, setups=setups)
