from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from translator.features.rotations import joint_features, root_features

ORDERS = ["".join(order) for order in permutations("XYZ")]


@pytest.mark.parametrize("order", ORDERS)
def test_features_are_parts_of_scipys_matrix(order):
    rotations = Rotation.random(20, rng=0)
    degrees, matrices = rotations.as_euler(order, degrees=True).T, rotations.as_matrix()
    expected = np.hstack([matrices[:, :, 0], matrices[:, :, 1]])
    np.testing.assert_allclose(joint_features(degrees, order).T, expected, atol=1e-5)
    np.testing.assert_allclose(root_features(degrees, order).T, matrices[:, 1], atol=1e-5)


def test_two_spellings_of_one_rotation_agree():
    features = joint_features(np.array([[180.0, 0], [-180, 0], [-147, 33]]), "YXZ")
    np.testing.assert_allclose(features[:, 0], features[:, 1], atol=1e-6)


def test_the_root_does_not_know_its_heading():
    features = root_features(np.array([[0.0, 130], [20, 20], [-5, -5]]), "YXZ")
    np.testing.assert_allclose(features[:, 0], features[:, 1], atol=1e-6)
