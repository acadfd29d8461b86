import pytest

from annotation.files.cells import decoded_cell
from annotation.files.speakers import role_of


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('{"a": [1, null]}', {"a": [1, None]}),
        ("['one', \"it's\"]", ["one", "it's"]),
        ("['one' 'two'\n 'three']", ["one", "two", "three"]),
        ("[{'a': 1}\n {'a': nan}]", [{"a": 1}, {"a": None}]),
        ("{'a': array(['x', 'y'],\n      dtype=object)}", {"a": ["x", "y"]}),
        ("[('q', 'a')]", [["q", "a"]]),
        ("[0.5 1.  2e-3]", [0.5, 1.0, 0.002]),
    ],
)
def test_a_cell_gives_the_list_or_object_written_in_it(text, value):
    assert decoded_cell(text) == value


@pytest.mark.parametrize(
    "text",
    ["12", '"quoted"', "[see below]", "[1] and [2]", "[1] [2]", "{name}", "{'a', 'b'}", "[" * 5000],
)
def test_other_text_stays_text(text):
    assert decoded_cell(text) is text


def test_everyday_words_tell_a_role():
    names = ["Customer", "Support Agent", "BOT", "developer", "function", "Planner", ""]
    roles = ["user", "assistant", "assistant", "system", "tool", "", ""]
    assert list(map(role_of, names)) == roles
