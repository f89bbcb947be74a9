import numpy as np
import shapely

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.plotter.feature_index import FeatureIndex


def random_lines(rng, fids):
    def line():
        return unmeasured(
            rng.uniform(0, 5000, 3) + rng.normal(0, 10, (rng.integers(2, 80), 3)).cumsum(axis=0)
        )

    return {str(fid): Feature("road", "line", line()) for fid in fids}


def chunks(index):
    return list(index.chunks_in(np.full(2, -np.inf), np.full(2, np.inf)))


def test_it_finds_what_shapely_finds_through_a_run_of_edits():
    rng = np.random.default_rng(1)
    features = random_lines(rng, range(1000))
    index = FeatureIndex(features, np.copy)
    for turn in range(25):
        keys = list(features)
        deleted, moved = (keys[i] for i in rng.choice(len(keys), 2, replace=False))
        changes = random_lines(rng, [moved, 1000 + turn])
        features.update(changes)
        del features[deleted]
        index.update([deleted, *changes])

        assert sorted(key for chunk in chunks(index) for key in chunk.keys) == sorted(features)
        assert np.array_equal(index.edges_of([moved])[:, 0], features[moved].xyz)
        low = features[moved].xyz[0, :2] - 150
        high, box = low + 300, shapely.box(*low, *low + 300)
        found = {
            chunk.keys[owner]
            for chunk in index.chunks_in(low, high)
            for owner in chunk.owner[chunk.edges_in(low, high)]
        }
        assert found >= {key for key, feature in features.items() if feature.shape().intersects(box)}
        assert len(found) < len(features) / 10


def test_an_edit_leaves_most_chunks_as_they_are():
    features = random_lines(np.random.default_rng(2), range(3000))
    index = FeatureIndex(features, np.copy)
    before = set(chunks(index))
    index.update([next(iter(features))])
    assert len(before) > 10
    assert len(before - set(chunks(index))) <= 2


def test_each_ring_of_a_polygon_closes_on_itself():
    ring = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0.0]])
    lake = Feature("lake", "polygon", unmeasured(np.vstack([ring, ring / 3 + 1])), holes=(3,))
    [chunk] = chunks(FeatureIndex({"lake": lake}, np.copy))
    assert chunk.following.tolist() == [1, 2, 0, 4, 5, 3]
