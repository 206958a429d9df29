import numpy as np

from xmo.errors import XmoWarning, ignoring
from xmo.validation.trees import Trees


def test_trees_learn_a_product_past_gaps_and_idle_columns_and_repeat_to_the_bit():
    """The target is x y, whose standard deviation is 1/3."""
    random = np.random.default_rng(0)
    features = np.column_stack([random.uniform(-1, 1, (2000, 2)), np.full(2000, np.nan), np.ones(2000)])
    target = features[:, 0] * features[:, 1]
    given = np.where(np.arange(2000) < 1500, target, np.nan)
    first, second = (Trees(rounds=40, feature_share=0.9).fit(features, given)(features[1500:]) for _ in "12")
    assert np.abs(first - target[1500:]).mean() < 0.05
    assert (first == second).all()


def test_trees_with_nothing_to_learn_from_give_the_mean_or_nothing():
    features = np.ones((3, 1))
    assert Trees().fit(features, np.array([1.0, np.nan, 4.0]))(features).tolist() == [2.5] * 3
    assert np.isnan(Trees().fit(features, np.full(3, np.nan))(features)).all()


def test_trees_grow_while_a_warning_is_ignored():
    """scikit-learn reads the process's warning filters, and rebuilds them."""
    with ignoring(XmoWarning):
        predict = Trees(rounds=50).fit(np.arange(100.0)[:, np.newaxis], np.arange(100.0))
    assert abs(predict(np.array([[50.0]]))[0] - 50) < 15
