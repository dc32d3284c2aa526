"""No GPU is needed: torch's answers about GPUs are replaced."""

import pytest
import torch
from threadpoolctl import threadpool_info

from translator.errors import InputError
from translator.training import hardware
from translator.training.hardware import choose_device, cpu_threads


@pytest.fixture
def machine(monkeypatch):
    def set_up(gpus, processes=1, local_rank=0, works=True, together=True):
        def ones(*size, device):
            if not works:
                raise RuntimeError("The NVIDIA driver on your system is too old.\nPlease update it.")
            return torch.zeros(*size)

        monkeypatch.setattr(torch, "ones", ones)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
        monkeypatch.setattr(torch.cuda, "set_device", lambda device: None)
        monkeypatch.setattr(hardware, "processes", lambda: processes if together else 1)
        monkeypatch.setenv("LOCAL_WORLD_SIZE", str(processes))
        monkeypatch.setenv("LOCAL_RANK", str(local_rank))

    return set_up


def test_auto_falls_back_to_the_cpu_from_a_gpu_that_does_not_work(machine, caplog):
    machine(1, works=False)
    assert choose_device("auto") == torch.device("cpu")
    assert "cuda:0 (The NVIDIA driver on your system is too old), so training runs on the CPU" in caplog.text


@pytest.mark.parametrize("wanted", ["auto", "cuda"])
def test_each_process_gets_a_gpu_of_its_own(machine, wanted):
    for local_rank in range(2):
        machine(2, processes=2, local_rank=local_rank)
        assert choose_device(wanted) == torch.device("cuda", local_rank)


def test_processes_that_run_different_folds_may_share_a_gpu(machine):
    machine(2, processes=4, local_rank=3, together=False)
    assert choose_device("auto") == torch.device("cuda:1")


@pytest.mark.parametrize(
    ("wanted", "setup", "cause"),
    [
        ("cuda", {"gpus": 0}, "no such GPU"),
        ("cuda:1", {"gpus": 1}, "no such GPU"),
        ("cuda", {"gpus": 1, "works": False}, "driver on your system is too old"),
        ("auto", {"gpus": 2, "processes": 2, "works": False}, "Set training.device to cpu"),
        ("auto", {"gpus": 1, "processes": 2}, "--nproc-per-node 1"),
        ("cuda:0", {"gpus": 2, "processes": 2}, "2 processes cannot share one GPU"),
    ],
)
def test_a_device_that_cannot_serve_is_refused(machine, wanted, setup, cause):
    machine(**setup)
    with pytest.raises(InputError, match=cause):
        choose_device(wanted)
    assert choose_device("cpu") == torch.device("cpu")


@pytest.mark.parametrize(("width", "stated", "expected"), [(96, "", 1), (384, "", 3), (96, "3", 3)])
def test_threads_follow_the_networks_width_unless_the_user_chose(monkeypatch, width, stated, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", stated)
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        with cpu_threads(width):
            assert torch.get_num_threads() == expected
            assert all(pool["num_threads"] <= expected for pool in threadpool_info() if not stated)
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(before)
