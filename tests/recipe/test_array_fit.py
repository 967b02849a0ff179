"""A recipe that does not suit its file of examples."""

import numpy as np
import pytest

from compress.data.array_splits import split_arrays
from compress.data.arrays import ArrayReading
from compress.data.options import SplitOptions
from compress.errors import InputError
from compress.recipe.loading import load_recipe
from compress.recipe.planning import initial_graph


@pytest.fixture
def short_rows(tmp_path):
    np.savez(tmp_path / "a.npz", inputs=np.ones((30, 3)), labels=np.arange(30) % 3)
    return tmp_path / "a.npz"


@pytest.mark.parametrize("recipe", ["obeidat_cnn", "cnn_lstm_q8"])
def test_examples_that_are_too_short_are_blamed(short_rows, recipe):
    with pytest.raises(InputError, match=r"examples of \[3, 1\] are too small"):
        initial_graph(load_recipe(recipe, [f"data.source={short_rows}"]))


def test_a_limit_for_an_unknown_class_is_refused(short_rows):
    options = SplitOptions(train_per_class={"normal": 5})
    with pytest.raises(InputError, match=r"names normal, but the classes .* are 0, 1, 2"):
        split_arrays(short_rows, options, 0, ArrayReading())
