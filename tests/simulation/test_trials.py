"""Trials as a dataset."""

import numpy as np
import pytest
import torch
from torch.utils.data import ConcatDataset, DataLoader

import torchbeam as tb
from tests.support import small_trials

TRIALS = small_trials(5, late_interferers=1, onset=10)


@pytest.mark.parametrize(
    "index", [2, -1, np.int64(3), slice(1, 4), [4, 0], torch.tensor([1, 1]), np.array([1, 0, 0, 1, 1], bool)]
)
def test_indexing_takes_every_field_and_its_scores(index):
    part, w = TRIALS[index], tb.SMI().trajectory(TRIALS.x, TRIALS.a, at=[8, 24])
    torch.testing.assert_close(vars(part), {name: value[index] for name, value in vars(TRIALS).items()})
    torch.testing.assert_close(tb.optimal_sinr(part), tb.optimal_sinr(TRIALS)[index])
    torch.testing.assert_close(
        tb.output_sinr(w[index], part, [8, 24]), tb.output_sinr(w, TRIALS, [8, 24])[index]
    )


def test_a_data_loader_gives_batches_of_trials():
    batches = list(DataLoader(TRIALS, batch_size=2))
    assert [len(batch) for batch in batches] == [2, 2, 1] and len(list(TRIALS)) == 5
    torch.testing.assert_close(vars(batches[1]), vars(TRIALS[2:4]))


def test_trials_with_different_numbers_of_sources_collate_and_keep_their_scores():
    other = small_trials(2, interferer_azimuths=[30])
    expected = torch.cat([tb.optimal_sinr(other), tb.optimal_sinr(TRIALS)])
    for dataset in (ConcatDataset([other, TRIALS]), [other, TRIALS]):
        (batch,) = DataLoader(dataset, batch_size=7)
        torch.testing.assert_close(tb.optimal_sinr(batch), expected)


def test_what_cannot_be_indexed_or_collated_is_refused():
    for call in (lambda: TRIALS[:, :10], lambda: TRIALS["x"], lambda: TRIALS[0][0], lambda: len(TRIALS[0])):
        with pytest.raises(TypeError, match="batch"):
            call()
    with pytest.raises(ValueError, match=r"same \(snapshots, sensors\)"):
        list(DataLoader([TRIALS[0], small_trials(1, 7)[0]], batch_size=2))
