from tests.matching import f1, matched


def test_a_boundary_is_matched_only_once_and_to_the_nearest():
    assert matched([9, 10, 11, 30], [10, 40], 1).tolist() == [False, True, False, False]
    assert f1([9, 10, 11], [10], 1) == 0.5


def test_as_many_as_can_are_matched():
    assert matched([10, 11], [11, 12], 1).all()
    assert f1([], [3], 1) == 0
