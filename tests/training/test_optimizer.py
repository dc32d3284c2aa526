import pytest
import torch

from translator.training.optimizer import Optimizer, orthogonalize

FLOAT32 = torch.autocast("cpu", enabled=False)


def test_orthogonalising_keeps_the_singular_vectors_and_evens_out_their_values():
    torch.manual_seed(0)
    left, _, right = torch.linalg.svd(torch.randn(24, 48), full_matrices=False)
    matrix = 1e-3 * left * torch.logspace(0, -1.8, 24) @ right
    values = left.T @ orthogonalize(matrix[None])[0] @ right.T
    torch.testing.assert_close(values, values.diag().diag(), atol=2e-3, rtol=0)
    assert (values.diag() - 1).abs().max() < 0.3
    assert not orthogonalize(torch.zeros(1, 4, 8)).any()


@pytest.mark.parametrize("shape", [(8, 16), (16, 8)])
def test_a_hidden_matrix_moves_as_under_torchs_muon(shape):
    torch.manual_seed(0)
    ours, theirs = (torch.nn.Linear(*shape, bias=False) for _ in range(2))
    theirs.load_state_dict(ours.state_dict())
    start, optimizer = ours.weight.detach().clone(), Optimizer(ours, 0.05)
    peer = torch.optim.Muon(theirs.parameters(), 0.01, 0.05, momentum=0.9, adjust_lr_fn="match_rms_adamw")
    for gradient in torch.randn(3, *ours.weight.shape):
        ours.weight.grad, theirs.weight.grad = gradient.clone(), gradient.clone()
        optimizer.update(0.01, FLOAT32)
        peer.step()
    # Each only approximates the orthogonal factor, with another polynomial.
    moved, expected = ((layer.weight - start).flatten() for layer in (ours, theirs))
    assert torch.cosine_similarity(moved, expected, dim=0) > 0.97
    assert 0.9 < moved.norm() / expected.norm() < 1.25


def test_other_weights_move_exactly_as_under_torchs_adamw():
    torch.manual_seed(0)
    ours, theirs = (torch.nn.Conv1d(2, 3, 5) for _ in range(2))
    theirs.load_state_dict(ours.state_dict())
    optimizer = Optimizer(ours, 0.05)
    groups = [{"params": [theirs.weight]}, {"params": [theirs.bias], "weight_decay": 0}]
    peer = torch.optim.AdamW(groups, 0.01, (0.9, 0.98), weight_decay=0.05)
    for inputs in torch.randn(3, 2, 9):
        for layer in (ours, theirs):
            layer.zero_grad()
            layer(inputs).square().sum().backward()
        optimizer.update(0.01, FLOAT32)
        peer.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())
